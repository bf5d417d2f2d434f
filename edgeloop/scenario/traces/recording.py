"""A trace that has been read, and the part of it that a run meets."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.types import Floats, Integers
from edgeloop.tables.account import Account

_SAME_TIME = 1e-12  # of a trace's length: what rounding may leave between an offset and the row that it means


class Series(NamedTuple):
    """The values of a trace, in the order of their times."""

    seconds: Floats  # from the earliest row
    values: Floats


def held_means(times: Floats, values: Floats, starts: Floats, width: float) -> Floats:
    """The mean from each of `starts` for `width`, of values that hold until the next. The last holds for ever."""
    edges = np.append(times, max(times[-1], starts[-1]) + width)
    totals = np.append(0.0, np.cumsum(values * np.diff(edges)))
    means: Floats = (np.interp(starts + width, edges, totals) - np.interp(starts, edges, totals)) / width
    return means


@dataclass(frozen=True)
class Recording:
    """Rows in the order of their times, from 0."""

    seconds: Floats
    values: Floats
    length: float  # s: until its last row has had its turn. A repeat begins then
    account: Account
    further: dict[str, Floats] = field(default_factory=dict)  # other columns, by their keys
    loops: bool = False  # its form says that it repeats

    def select(self, rows: Integers | NDArray[np.bool_]) -> Self:
        further = {key: values[rows] for key, values in self.further.items()}
        return replace(self, seconds=self.seconds[rows], values=self.values[rows], further=further)

    def last_at_each_time(self) -> Self:
        return self.select(np.append(np.diff(self.seconds) > 0, True))

    def repeats_needed(self, end: float) -> int:
        """How often it must be played to reach `end` seconds. Without a length, it is only ever played once."""
        return math.floor(end / self.length) + 1 if self.length > 0 else 1

    def played(self, offset: float, duration: float, repeats: bool, holds: bool) -> Self:
        """What a run meets that starts `offset` seconds in. If a value `holds`, the one in force then comes first."""
        if repeats and self.length > 0:
            offset %= self.length
        plays = self.repeats_needed(offset + duration) if repeats else 1
        seconds = (self.seconds + self.length * np.arange(plays)[:, None]).ravel() - offset
        rounding = _SAME_TIME * self.length
        first = int(seconds.searchsorted(-rounding))
        if holds:
            first = max(int(seconds.searchsorted(rounding, "right")) - 1, 0)
        kept = np.arange(first, seconds.searchsorted(duration, "right"))
        return replace(self.select(kept % len(self.seconds)), seconds=np.maximum(seconds[kept], 0.0))
