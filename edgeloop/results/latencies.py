"""The latencies of a run's completed tasks, in bounded memory."""

import numpy as np
from msgspec import Struct, field

from edgeloop.model.types import Integers
from edgeloop.tasks.engine.times import NANOSECONDS, nanoseconds

_DIGITS = 3  # that the counts keep of a latency, which bounds their number
_POWERS_OF_TEN = 10 ** np.arange(19)  # all that a 64-bit integer can hold
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "max": 1.0}
_ADDED_TOGETHER = 1024  # single latencies: NumPy takes as long for one as for many


class LatencyTallies(Struct, kw_only=True):
    """What is stored of them."""

    latencies: dict[float, int] = field(default_factory=dict)  # counts, by the rounded latency in seconds
    rounded_off_ns: int = 0  # in all, so that the mean is exact


class Latencies:
    """It keeps `tallies` up to date as far as the last call of `summary`."""

    def __init__(self, tallies: LatencyTallies) -> None:
        self._tallies = tallies
        self._waiting: list[int] = []
        # Not yet in `tallies`, whose dictionary is slow. 123,000 ns is counted in [3, 123], as 123 × 10³.
        self._counts = np.zeros((len(_POWERS_OF_TEN), 10**_DIGITS + 1), np.int64)

    def add(self, seconds: float) -> None:
        self._waiting.append(min(nanoseconds(seconds), int(_POWERS_OF_TEN[-1])))
        if len(self._waiting) >= _ADDED_TOGETHER:
            self._add_waiting()

    def add_many(self, exact: Integers) -> None:
        """In nanoseconds."""
        exponents = _POWERS_OF_TEN[_DIGITS:].searchsorted(exact, "right")
        units = _POWERS_OF_TEN[exponents]
        digits = (exact + units // 2) // units
        self._tallies.rounded_off_ns += int((exact - digits * units).sum())
        np.add.at(self._counts.reshape(-1), exponents * self._counts.shape[1] + digits, 1)

    def summary(self) -> dict[str, float] | None:
        """The mean and the percentiles, in seconds. None without a task."""
        self._add_waiting()
        self._update_tallies()
        tally = self._tallies.latencies
        if not tally:
            return None
        total = sum(nanoseconds(seconds) * count for seconds, count in tally.items()) + self._tallies.rounded_off_ns
        mean = round(total / sum(tally.values())) / NANOSECONDS
        latencies, counts = np.array(sorted(tally.items())).T
        ranks = np.cumsum(counts) / counts.sum()
        percentiles = {name: float(latencies[np.searchsorted(ranks, rank)]) for name, rank in _PERCENTILES.items()}
        return {"mean": mean, **percentiles}

    def _add_waiting(self) -> None:
        self.add_many(np.array(self._waiting, np.int64))
        self._waiting = []

    def _update_tallies(self) -> None:
        tally = self._tallies.latencies
        for exponent, digits in np.argwhere(self._counts).tolist():
            seconds = digits * 10**exponent / NANOSECONDS
            tally[seconds] = tally.get(seconds, 0) + int(self._counts[exponent, digits])
        self._counts[:] = 0
