"""The latencies of a run's completed tasks, in bounded memory."""

import numpy as np
from msgspec import Struct, field

from edgeloop.model.types import Integers
from edgeloop.results.device_latencies import DECADES, DIGITS, DeviceLatencies, DeviceLatencyTallies, Rounded
from edgeloop.tasks.engine.times import NANOSECONDS, nanoseconds

_POWERS_OF_TEN = 10 ** np.arange(DECADES)
_COLUMNS = 10**DIGITS + 1  # of the counts: 999.5 is rounded up to a fourth digit
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "max": 1.0}
_ADDED_TOGETHER = 1024  # single latencies: NumPy takes as long for one as for many


class LatencyTallies(Struct, kw_only=True):
    """What is stored of them."""

    latencies: dict[float, int] = field(default_factory=dict)  # counts, by the rounded latency in seconds
    rounded_off_ns: int = 0  # in all, so that the mean is exact
    device_latencies: DeviceLatencyTallies = field(default_factory=DeviceLatencyTallies)


class Latencies:
    """Of the whole run, and of each device. It starts from `tallies`, and `store` brings those up to date."""

    def __init__(self, tallies: LatencyTallies, device_count: int) -> None:
        self._tallies = tallies
        self._by_device = DeviceLatencies(device_count, tallies.device_latencies)
        self._waiting: list[tuple[int, int]] = []  # nanoseconds and device
        self._rounded_off_ns = tallies.rounded_off_ns
        self._counts = np.zeros(DECADES * _COLUMNS, np.int64)  # by exponent, and then by digits
        stored = np.array([_bounded_nanoseconds(seconds) for seconds in tallies.latencies], np.int64)
        np.add.at(self._counts, _cells(_round(stored)), np.array(list(tallies.latencies.values()), np.int64))

    def add(self, seconds: float, device: int) -> None:
        self._waiting.append((_bounded_nanoseconds(seconds), device))
        if len(self._waiting) >= _ADDED_TOGETHER:
            self._add_waiting()

    def add_many(self, exact: Integers, devices: Integers) -> None:
        """For each task: its latency in nanoseconds, and its device's index."""
        rounded = _round(exact)
        self._rounded_off_ns += int((exact - rounded.digits * _POWERS_OF_TEN[rounded.exponents]).sum())
        np.add.at(self._counts, _cells(rounded), 1)
        self._by_device.add(devices, exact, rounded)

    def summary(self) -> dict[str, float] | None:
        """The mean and the percentiles, in seconds. None without a task."""
        latencies, counts = self._histogram()
        if not len(counts):
            return None
        total = latencies.astype(object) @ counts.astype(object) + self._rounded_off_ns  # Python's cannot overflow
        mean = round(total / int(counts.sum())) / NANOSECONDS
        ranks = np.cumsum(counts) / counts.sum()
        reached = {name: int(latencies[np.searchsorted(ranks, rank)]) for name, rank in _PERCENTILES.items()}
        return {"mean": mean} | {name: latency / NANOSECONDS for name, latency in reached.items()}

    def device_summaries(self, devices: Integers) -> list[dict[str, float] | None]:
        """For each of those devices: the `mean` and `p95` in seconds, or None without a task."""
        self._add_waiting()
        return self._by_device.summaries(devices)

    def store(self) -> None:
        latencies, counts = self._histogram()
        stored: dict[float, int] = {}
        for latency, count in zip(latencies.tolist(), counts.tolist(), strict=True):
            seconds = latency / NANOSECONDS
            stored[seconds] = stored.get(seconds, 0) + count  # 1000 × 10³ is also 100 × 10⁴
        self._tallies.latencies = stored
        self._tallies.rounded_off_ns = self._rounded_off_ns
        self._tallies.device_latencies = self._by_device.to_tallies()

    def _histogram(self) -> tuple[Integers, Integers]:
        """The rounded latencies in nanoseconds, in order, and how many tasks had each."""
        self._add_waiting()
        cells = np.flatnonzero(self._counts)
        exponents, digits = np.divmod(cells, _COLUMNS)
        return digits * _POWERS_OF_TEN[exponents], self._counts[cells]

    def _add_waiting(self) -> None:
        if self._waiting:
            exact, devices = np.array(self._waiting, np.int64).T
            self._waiting = []
            self.add_many(exact, devices)


def _bounded_nanoseconds(seconds: float) -> int:
    return min(nanoseconds(seconds), int(_POWERS_OF_TEN[-1]))


def _round(exact: Integers) -> Rounded:
    exponents = _POWERS_OF_TEN[DIGITS:].searchsorted(exact, "right")
    units = _POWERS_OF_TEN[exponents]
    return Rounded(digits=(exact + units // 2) // units, exponents=exponents)


def _cells(rounded: Rounded) -> Integers:
    cells: Integers = rounded.exponents * _COLUMNS + rounded.digits
    return cells
