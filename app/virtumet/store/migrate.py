"""Brings a database up to this release's tables."""

from pathlib import Path

from sqlalchemy import Connection, exc, inspect, text

from virtumet.store.database import Database, DatabaseUnusable

# The newest migration. Knowing it saves importing Alembic at an ordinary start.
HEAD = "0001"
SCRIPTS = Path(__file__).parent / "migrations"


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise DatabaseUnusable(
            f"The database is at revision {_revision(connection)}, which this release does not know. "
            "Install the newer release that wrote it, or restore a backup."
        ) from None


def open_database(url: str) -> Database:
    """Connect and migrate, in one transaction and one process at a time."""
    database = Database(url)
    try:
        with database.write() as connection:
            database.lock(connection, "migrations")
            if _revision(connection) != HEAD:
                _upgrade(connection)
    except exc.DBAPIError as error:
        raise DatabaseUnusable(f"Cannot use {database.location}: {error.orig}") from None
    return database
