"""What an API key may do."""

from enum import StrEnum


class Role(StrEnum):
    """Each may do what those before it may."""

    READ = "read"
    EVALUATE = "evaluate"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)
