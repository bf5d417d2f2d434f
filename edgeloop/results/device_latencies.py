"""The mean and the 95th percentile of each device's latencies, in memory that does not grow with the run."""

import zlib
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from edgeloop.model.types import Floats, Integers
from edgeloop.tasks.engine.times import NANOSECONDS

DIGITS = 3  # that the counts keep of a latency, which bounds their number
DECADES = 19  # all that a 64-bit integer can hold

# With more devices, the counts keep two digits. A decade of latencies then takes 4 MB for 10,000 devices, not 80 MB.
_MOST_DEVICES_WITH_ALL_DIGITS = 100
_RANK = 0.95
_DEVICES_AT_ONCE = 512  # in the search for the percentile, whose running sums then fit in the cache
_COMPRESSION_LEVEL = 1  # the quickest, since the controller waits for it


class Rounded(NamedTuple):
    """Latencies as `digits` × 10 ** `exponents` nanoseconds. 123,456 ns has the digits 123 and the exponent 3."""

    digits: Integers
    exponents: Integers


class DeviceLatencyTallies(Struct):
    """What is stored of them."""

    sums_ns: list[float] = field(default_factory=list)  # by device
    # By exponent: the counts by [device, digits], as the narrowest little-endian integers that hold them, deflated.
    counts: dict[int, bytes] = field(default_factory=dict)


class DeviceLatencies:
    """A histogram for each device. It starts from what was `stored`, or empty if that is absent or damaged."""

    def __init__(self, device_count: int, stored: DeviceLatencyTallies) -> None:
        keeps_all_digits = device_count <= _MOST_DEVICES_WITH_ALL_DIGITS
        self._step = 1 if keeps_all_digits else 10  # of the digits, from one column to the next
        self._column_of_digits = (np.arange(10**DIGITS + 1) + self._step // 2) // self._step
        # The system backs a page with memory only once it is written to, so the decades that no task meets are free.
        shape = (DECADES, device_count, self._column_of_digits[-1] + 1)
        self._counts: NDArray[Any] = np.zeros(shape, np.uint64 if keeps_all_digits else np.uint32)
        self._is_used = np.zeros(DECADES, bool)
        self._sums_ns = np.zeros(device_count)
        with suppress(zlib.error, ValueError, TypeError):
            self._load(stored)

    def add(self, devices: Integers, exact: Integers, rounded: Rounded) -> None:
        """For each task: its device's index, and its latency in nanoseconds."""
        _, device_count, column_count = self._counts.shape
        columns = rounded.digits if self._step == 1 else self._column_of_digits[rounded.digits]
        cells = (rounded.exponents * device_count + devices) * column_count + columns
        np.add.at(self._counts.reshape(-1), cells, self._counts.dtype.type(1))
        self._is_used[rounded.exponents] = True
        self._sums_ns += np.bincount(devices, exact, minlength=device_count)

    def summaries(self, devices: Integers) -> list[dict[str, float] | None]:
        """For each of those devices: the `mean` and `p95` in seconds, or None without a task."""
        if not self._is_used.any():
            return [None] * len(devices)
        summaries = []
        for start in range(0, len(devices), _DEVICES_AT_ONCE):
            summaries += self._summaries_at_once(devices[start : start + _DEVICES_AT_ONCE])
        return summaries

    def to_tallies(self) -> DeviceLatencyTallies:
        counts = {exponent: _packed(self._counts[exponent]) for exponent in np.flatnonzero(self._is_used).tolist()}
        return DeviceLatencyTallies(sums_ns=self._sums_ns.tolist() if counts else [], counts=counts)

    def _summaries_at_once(self, devices: Integers) -> list[dict[str, float] | None]:
        exponents = np.flatnonzero(self._is_used)
        counts = np.concatenate([self._counts[exponent, devices] for exponent in exponents], axis=1)
        running = counts.cumsum(axis=1)
        totals = running[:, -1]
        reached = (running >= np.ceil(_RANK * totals).astype(running.dtype)[:, np.newaxis]).argmax(axis=1)
        decades, columns = np.divmod(reached, self._counts.shape[2])
        p95: Floats = columns * self._step * 10.0 ** exponents[decades] / NANOSECONDS
        means = np.round(self._sums_ns[devices] / np.maximum(totals, 1)) / NANOSECONDS
        return [
            {"mean": mean, "p95": percentile} if total else None
            for total, mean, percentile in zip(totals.tolist(), means.tolist(), p95.tolist(), strict=True)
        ]

    def _load(self, stored: DeviceLatencyTallies) -> None:
        """All or nothing."""
        shape = self._counts.shape[1:]
        sums_ns = np.reshape(stored.sums_ns, self._sums_ns.shape)
        decades = {range(DECADES).index(exponent): _unpacked(data, shape) for exponent, data in stored.counts.items()}
        self._sums_ns[:] = sums_ns
        for exponent, counts in decades.items():
            self._counts[exponent] = counts
            self._is_used[exponent] = True


def _packed(counts: NDArray[Any]) -> bytes:
    narrowest = np.min_scalar_type(counts.max()).newbyteorder("<")
    return zlib.compress(counts.astype(narrowest).data, _COMPRESSION_LEVEL)


def _unpacked(packed: bytes, shape: tuple[int, ...]) -> NDArray[Any]:
    data = zlib.decompress(packed)
    bytes_per_count = len(data) // int(np.prod(shape))
    return np.frombuffer(data, f"<u{bytes_per_count}").reshape(shape)
