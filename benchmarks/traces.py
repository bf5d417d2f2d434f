"""How loading a trace grows with its size, and what it costs beside a bare csv.reader pass.

    python -m benchmarks.traces [--rows 1000000]

Each load runs in a fresh process. Times are processor seconds, so other work on the machine matters little.
"""

import argparse
import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgeloop.scenario.traces import ChannelTrace

GROWTH = 10  # the larger file has this many times the rows
MOST_GROWTH = 13  # and may cost this many times as much, which leaves room for noise
_CHUNK = 100_000  # rows written at a time, to keep memory small
_START_MS = 1_700_000_000_000  # a date in 2023, so that times have as many digits as real ones
_PERIOD_MS = 37  # not round, so that the times' last digits vary
_TIME_TOLERANCE = 1e-7  # seconds: finer than a double holds a time since 1970, so lost digits would show


class Form(NamedTuple):
    """One way to write a table."""

    separator: str
    spell_times: Callable[[np.ndarray], list[str]]
    decimal_mark: str


class Cost(NamedTuple):
    """What loading one file took."""

    seconds: float
    added_bytes: int  # to the peak of resident memory
    bare_seconds: float  # for a pass of csv.reader over the same file


def _dates(milliseconds: np.ndarray) -> list[str]:
    return list(np.datetime_as_string(milliseconds.astype("datetime64[ms]")).tolist())


def _epoch(milliseconds: np.ndarray) -> list[str]:
    return [f"{stamp // 1000}.{stamp % 1000:03}" for stamp in milliseconds.tolist()]


FORMS = {
    "epoch seconds": Form(separator=",", spell_times=_epoch, decimal_mark="."),
    "ISO dates": Form(separator=",", spell_times=_dates, decimal_mark="."),
    "spaces": Form(separator=" ", spell_times=_epoch, decimal_mark="."),
    "decimal commas": Form(separator=";", spell_times=_epoch, decimal_mark=","),
}


def _text(form: Form, rows: int) -> Iterator[str]:
    separator = form.separator
    random = np.random.default_rng(0)
    yield separator.join(["time", "sender", "rssi"]) + "\n"
    for start in range(0, rows, _CHUNK):
        stamps = _START_MS + _PERIOD_MS * np.arange(start, min(start + _CHUNK, rows))
        levels = random.uniform(-90, -40, len(stamps)).tolist()  # dBm
        pairs = zip(form.spell_times(stamps), levels, strict=True)
        lines = "".join(f"{stamp}{separator}ap1{separator}{level:.2f}\n" for stamp, level in pairs)
        yield lines.replace(".", form.decimal_mark)


def _peak_bytes() -> int:
    # On Linux, getrusage would count the parent's peak too.
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_text()
        kibibytes = status.split("VmHWM:")[1].split()[0]
        return 1024 * int(kibibytes)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _load(path: Path, separator: str, rows: int) -> Cost:
    start = time.process_time()
    with path.open(newline="") as file:
        deque(csv.reader(file, delimiter=separator), maxlen=0)  # reads every row, and keeps none
    bare = time.process_time() - start
    before = _peak_bytes()
    start = time.process_time()
    seconds, _ = ChannelTrace(file=path).read()
    spent = time.process_time() - start
    assert len(seconds) == rows
    assert abs(seconds[-1] - _PERIOD_MS / 1000 * (rows - 1)) < _TIME_TOLERANCE
    return Cost(seconds=spent, added_bytes=_peak_bytes() - before, bare_seconds=bare)


def _measure(name: str, rows: int) -> Cost:
    form = FORMS[name]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        with path.open("w") as file:
            file.writelines(_text(form, rows))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cost = pool.submit(_load, path, form.separator, rows).result()
        print(
            f"{name}, {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {cost.seconds:.2f} s, "
            f"{cost.seconds / cost.bare_seconds:.1f} times csv.reader, peak {cost.added_bytes / 1e6:.0f} MB"
        )
    return cost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the smaller file")
    rows = parser.parse_args().rows
    linear = True
    for name in FORMS:
        small = _measure(name, rows)
        large = _measure(name, GROWTH * rows)
        time_ratio = large.seconds / small.seconds
        memory_ratio = large.added_bytes / max(small.added_bytes, 1)
        print(f"  time ×{time_ratio:.1f}, memory ×{memory_ratio:.1f}; at most ×{MOST_GROWTH} is linear")
        if max(time_ratio, memory_ratio) > MOST_GROWTH:
            linear = False
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())
