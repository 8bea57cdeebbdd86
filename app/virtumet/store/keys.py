"""API keys. Only their hashes are stored; 256 random bits need no slow hash."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Row, bindparam, select

from virtumet.roles import Role
from virtumet.store.database import Database
from virtumet.store.tables import api_keys

_ACTIVE = select(api_keys).where(api_keys.c.sha256 == bindparam("sha256"), api_keys.c.revoked_at.is_(None))
_ANY = select(api_keys.c.id).limit(1)


@dataclass(frozen=True)
class Key:
    id: str
    owner: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


def _key(row: Row[*tuple[Any, ...]]) -> Key:
    return Key(row.id, row.owner, Role(row.role), row.created_at, row.revoked_at)


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def create(database: Database, owner: str, role: Role) -> tuple[str, str]:
    """A new key's id and its token, which cannot be had again."""
    key_id = secrets.token_hex(4)
    token = f"vm_{key_id}_{secrets.token_hex(32)}"
    row = {"id": key_id, "sha256": _hashed(token), "owner": owner, "role": role.value, "created_at": datetime.now(UTC)}
    with database.write() as connection:
        connection.execute(api_keys.insert(), row)
    return key_id, token


def revoke(database: Database, key_id: str) -> bool:
    active = api_keys.update().where(api_keys.c.id == key_id, api_keys.c.revoked_at.is_(None))
    with database.write() as connection:
        return connection.execute(active.values(revoked_at=datetime.now(UTC))).rowcount == 1


def find(database: Database, token: str) -> Key | None:
    with database.read() as connection:
        row = connection.execute(_ACTIVE, {"sha256": _hashed(token)}).first()
    return _key(row) if row else None


def in_use(database: Database) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service to all."""
    with database.read() as connection:
        return connection.execute(_ANY).first() is not None


def every(database: Database) -> list[Key]:
    with database.read() as connection:
        return [_key(row) for row in connection.execute(select(api_keys).order_by(api_keys.c.created_at))]
