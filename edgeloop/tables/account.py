"""What was read from a table, in words for the user, and what was doubtful about it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgeloop.text import printable, quantity

DATES = "dates"  # in place of a unit, for a column of dates or clock times


class Choice(NamedTuple):
    """A column, as the user would choose it."""

    key: str  # the setting, such as `rssi`
    label: str | int  # its value: the column's name, or its number from 1


@dataclass
class Account:
    """Each reading of a table has its own, and those who read its columns fill it in."""

    path: Path
    row_count: int  # that were kept
    form: str = ""  # if it is not a plain table
    span: float | None = None  # seconds, if its rows have times
    choices: dict[int, Choice] = field(default_factory=dict)  # by column, of those that were looked for
    units: dict[int, str] = field(default_factory=dict)  # by column, of those that were read. Empty for text
    assumed: set[int] = field(default_factory=set)  # the columns whose unit nothing stated
    left_out: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # whole warnings, each with the file and the remedy

    @property
    def columns_read(self) -> list[tuple[Choice, str]]:
        """Each with its unit, from left to right."""
        return [(self.choices[column], self.units[column]) for column in sorted(self.units.keys() & self.choices)]

    def leave_out(self, count: int | np.integer, reason: str) -> None:
        """Note that so many of the kept rows were dropped. `reason` follows "3 rows"."""
        if count:
            self.row_count -= int(count)
            self.left_out.append(f"{count_of(int(count), 'row')} {reason}")

    def doubt(self, problem: str, line: int | None = None) -> None:
        place = str(self.path) if line is None else f"{self.path}, line {line}"
        warning = printable(f"{place}: {problem}")
        if warning not in self.doubts:
            self.doubts.append(warning)

    def line(self) -> str:
        """As in "rssi.csv: time from 't' in ms, rssi from column 2 in dBm; 600 rows over 59.9 s; left out nothing"."""
        columns = [_describe(choice, unit) for choice, unit in self.columns_read]
        rows = count_of(self.row_count, "row")
        if self.span is not None:
            rows += f" over {quantity(self.span, 's')}"
        left_out = "left out " + (", ".join(self.left_out) or "nothing")
        return printable(
            f"{self.path.name}: " + "; ".join([self.form or ", ".join(columns) or "no column", rows, left_out])
        )


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _describe(choice: Choice, unit: str) -> str:
    column = f"'{choice.label}'" if isinstance(choice.label, str) else f"column {choice.label}"
    if not unit:
        return f"{choice.key} from {column}"
    return f"{choice.key} from {column} {'as' if unit == DATES else 'in'} {unit}"
