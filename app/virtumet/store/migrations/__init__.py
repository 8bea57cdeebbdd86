"""Alembic's migrations, which `store.migrate` applies at every start."""
