"""The settings that say what a table itself leaves open."""

from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class TableOptions:
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    flags: bool = False  # the user gives settings on a command line, not in a scenario

    def setting(self, key: str, *values: str | int) -> str:
        """A setting with its possible values, as the user would type it."""
        if self.flags:
            return f"--{key.replace('_', '-')} " + " or ".join(map(repr, values))
        return f"{key} = " + " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
