"""The versions of stored formats. A reader takes every earlier version, and refuses only a later one.

Each format is declared beside its reader. To change one, append a migration, which also raises its version,
and add a sample of the new version to tests/formats.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from edgeloop.errors import InputError

Document = dict[str, Any]  # a TOML or JSON file, as read
Migration = TypeVar("Migration")

FIRST_VERSION = 1


@dataclass
class Format(Generic[Migration]):
    """A stored format. Its first migration leads from version 1 to 2, the next from 2 to 3, and so on."""

    name: str
    migrations: Sequence[Migration] = ()

    @property
    def version(self) -> int:
        """The version that this edgeloop writes."""
        return FIRST_VERSION + len(self.migrations)

    def migrations_from(self, found: object, place: object) -> Sequence[Migration]:
        """What brings version `found` up to date. Raises InputError, which names `place`, if nothing can."""
        digits = str(found).removesuffix(".0")
        if not digits.isdecimal() or int(digits) < FIRST_VERSION:
            raise InputError(
                f"{place}: version: {found!r} is not a version of the {self.name} format; "
                f"give a whole number, {self.version} at most"
            )
        if int(digits) > self.version:
            raise InputError(
                f"{place}: version {digits} of the {self.name} format is newer than this edgeloop, "
                f"which reads up to version {self.version}; upgrade edgeloop"
            )
        return self.migrations[int(digits) - FIRST_VERSION :]


class DocumentFormat(Format[Callable[[Document], Document]]):
    """A format whose files have a key `version`. A file without it is of version 1, now and in later releases."""

    def upgrade(self, document: Document, place: object) -> Document:
        """The document in today's version."""
        for migrate in self.migrations_from(document.get("version", FIRST_VERSION), place):
            document = migrate(document)
        return document | {"version": self.version}
