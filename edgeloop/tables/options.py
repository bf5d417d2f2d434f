"""The user's settings for what a table itself leaves open."""

import json
from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class TableOptions:
    """How to read a table. What is None is worked out from the file, or asked for if the file is ambiguous."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None  # as for `datetime.strptime`
    ignores_extra_cells: bool = False  # those of a row beyond the table's width
    flags: bool = False  # the user gives settings on a command line, not in a scenario

    def format_setting(self, key: str, *values: str | int) -> str:
        """A setting with its possible values, for a message, as the user would type it.

        That is `date_order = "dmy" or "mdy"` in a scenario, and `--date-order 'dmy' or 'mdy'` on a command line.
        """
        if self.flags:
            flag = "--" + key.replace("_", "-")
            return f"{flag} " + " or ".join(map(repr, values))
        return f"{key} = " + " or ".join(map(_as_toml, values))


def _as_toml(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)
