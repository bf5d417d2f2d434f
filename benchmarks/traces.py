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

import numpy as np

from edgeloop.scenario.traces import ChannelTrace

GROWTH = 10
MOST_GROWTH = 13  # ten times the rows may cost this many times as much
_CHUNK = 100_000
_START_MS = 1_700_000_000_000


def _dates(milliseconds: np.ndarray) -> list[str]:
    return list(np.datetime_as_string(milliseconds.astype("datetime64[ms]")).tolist())


def _epoch(milliseconds: np.ndarray) -> list[str]:
    return [f"{stamp // 1000}.{stamp % 1000:03}" for stamp in milliseconds.tolist()]


# By name: the separator, how times are spelt, and the decimal mark.
FORMS: dict[str, tuple[str, Callable[[np.ndarray], list[str]], str]] = {
    "epoch seconds": (",", _epoch, "."),
    "ISO dates": (",", _dates, "."),
    "spaces": (" ", _epoch, "."),
    "decimal commas": (";", _epoch, ","),
}


def _text(form: str, rows: int) -> Iterator[str]:
    separator, spell, decimal = FORMS[form]
    random = np.random.default_rng(0)
    yield separator.join(["time", "sender", "rssi"]) + "\n"
    for start in range(0, rows, _CHUNK):
        stamps = _START_MS + 37 * np.arange(start, min(start + _CHUNK, rows))
        pairs = zip(spell(stamps), random.uniform(-90, -40, len(stamps)).tolist(), strict=True)
        yield "".join(f"{stamp}{separator}ap1{separator}{level:.2f}\n" for stamp, level in pairs).replace(".", decimal)


def _peak_bytes() -> int:
    # On Linux, getrusage would count the parent's peak too.
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _load(path: Path, separator: str, rows: int) -> tuple[float, float, int]:
    """Seconds for a bare pass, seconds to load, and the bytes that loading added to the peak."""
    start = time.process_time()
    with path.open(newline="") as file:
        deque(csv.reader(file, delimiter=separator), maxlen=0)
    bare = time.process_time() - start
    before = _peak_bytes()
    start = time.process_time()
    seconds, _ = ChannelTrace(file=path).read()
    spent = time.process_time() - start
    assert len(seconds) == rows and abs(seconds[-1] - 0.037 * (rows - 1)) < 1e-7
    return bare, spent, _peak_bytes() - before


def _measure(form: str, rows: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        with path.open("w") as file:
            file.writelines(_text(form, rows))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            bare, spent, peak = pool.submit(_load, path, FORMS[form][0], rows).result()
        print(
            f"{form}, {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {spent:.2f} s, "
            f"{spent / bare:.1f} times csv.reader, peak {peak / 1e6:.0f} MB"
        )
    return spent, peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the smaller file")
    rows = parser.parse_args().rows
    linear = True
    for form in FORMS:
        small = _measure(form, rows)
        large = _measure(form, GROWTH * rows)
        time_ratio = large[0] / small[0]
        memory_ratio = large[1] / max(small[1], 1)
        print(f"  time ×{time_ratio:.1f}, memory ×{memory_ratio:.1f}; at most ×{MOST_GROWTH} is linear")
        linear &= max(time_ratio, memory_ratio) <= MOST_GROWTH
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())
