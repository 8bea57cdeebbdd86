"""The registry of models. A version never changes."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, select, tuple_

from virtumet.schemas.model import Model
from virtumet.schemas.registry import RegisteredModel
from virtumet.store.database import Database, to_json
from virtumet.store.idempotency import Idempotency, remember
from virtumet.store.tables import models

_VERSIONS = select(models).where(models.c.name == bindparam("name")).order_by(models.c.version.desc())
_LATEST = _VERSIONS.limit(1)
_ONE = _VERSIONS.where(models.c.version == bindparam("version"))


def _registered(row: Row[*tuple[Any, ...]]) -> RegisteredModel:
    return RegisteredModel(
        name=row.name,
        version=row.version,
        created_at=row.created_at,
        registered_by=row.registered_by,
        model=Model.model_validate(json.loads(row.content)),
    )


def _holds(row: Row[*tuple[Any, ...]], model: Model) -> bool:
    # As text, since 0.0 == -0.0; with sorted keys, since their order means nothing.
    return json.dumps(json.loads(row.content), sort_keys=True) == json.dumps(model.as_json(), sort_keys=True)


def _add(connection: Connection, model: Model, version: int, *, owner: str | None, built_in: bool) -> None:
    row = {"name": model.name, "version": version, "content": to_json(model.as_json()), "built_in": built_in}
    connection.execute(models.insert(), {**row, "created_at": datetime.now(UTC), "registered_by": owner})


def register(
    database: Database, model: Model, *, owner: str | None, idempotency: Idempotency | None = None
) -> tuple[RegisteredModel, bool]:
    """The version that holds this content, and whether it is new."""
    with database.write() as connection:
        database.lock(connection, "models")
        latest = connection.execute(_LATEST, {"name": model.name}).first()
        is_new = latest is None or not _holds(latest, model)
        version = (latest.version if latest else 0) + is_new
        if earlier := remember(database, connection, idempotency, str(version)):
            version, is_new = int(earlier), False
        if is_new:
            _add(connection, model, version, owner=owner, built_in=False)
        return _registered(connection.execute(_ONE, {"name": model.name, "version": version}).one()), is_new


def register_built_in(database: Database, built_in: Mapping[str, Model]) -> None:
    """Add this release's examples, unless the lab has made one of their names its own."""
    with database.write() as connection:
        database.lock(connection, "models")
        for name, model in built_in.items():
            versions = connection.execute(_VERSIONS, {"name": name}).all()
            if all(row.built_in and not _holds(row, model) for row in versions):
                _add(connection, model, len(versions) + 1, owner=None, built_in=True)


def find(database: Database, name: str, version: int | None = None) -> RegisteredModel | None:
    with database.read() as connection:
        row = connection.execute(_LATEST if version is None else _ONE, {"name": name, "version": version}).first()
    return _registered(row) if row else None


def names(database: Database) -> list[str]:
    with database.read() as connection:
        return list(connection.scalars(select(models.c.name).distinct()))


def latest(database: Database) -> list[RegisteredModel]:
    newest = select(models.c.name, func.max(models.c.version)).group_by(models.c.name)
    with database.read() as connection:
        rows = connection.execute(select(models).where(tuple_(models.c.name, models.c.version).in_(newest))).all()
    return [_registered(row) for row in sorted(rows, key=lambda row: row.name.casefold())]
