"""Idempotency keys. Each is stored in the transaction that creates what it stands for, and is kept as long."""

from dataclasses import asdict, dataclass

from sqlalchemy import Connection, bindparam, select

from virtumet.errors import refused
from virtumet.store.database import Database
from virtumet.store.tables import idempotency_keys as keys

_FIND = select(keys).where(keys.c.owner == bindparam("owner"), keys.c.key == bindparam("key"))


@dataclass(frozen=True)
class Idempotency:
    owner: str
    key: str
    # A hash of the route and the body.
    fingerprint: str


def earlier_target(connection: Connection, idempotency: Idempotency) -> str | None:
    row = connection.execute(_FIND, {"owner": idempotency.owner, "key": idempotency.key}).first()
    if row is None:
        return None
    if row.fingerprint != idempotency.fingerprint:
        raise refused("", "This Idempotency-Key was used for another request. Give each new request a new key.")
    return str(row.target)


def remember(database: Database, connection: Connection, idempotency: Idempotency | None, target: str) -> str | None:
    """Tie the key to `target`. If an earlier request has taken the key, return its target instead."""
    if idempotency is None:
        return None
    database.lock(connection, f"idempotency {idempotency.key}")
    if earlier := earlier_target(connection, idempotency):
        return earlier
    connection.execute(keys.insert(), {**asdict(idempotency), "target": target})
    return None
