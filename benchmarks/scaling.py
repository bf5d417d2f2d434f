"""Time and memory against the number of devices, and memory against the number of slots."""

import time
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks.echo import WARM_UP
from benchmarks.harness import finish, new_bench, paper_load, show
from tests.bench import settings

# The most growth, for ten times the size, that counts as linear or as flat. Each leaves room for noise.
LINEAR = 13
FLAT = 1.1
# Most of the memory of 100 devices is that of the processes themselves, so a ratio would hide what a device adds.
MOST_KB_PER_DEVICE = 300  # half as much again as docs/performance.md shows
SAMPLING_PERIOD = 0.1  # seconds between readings of memory; reading more often would slow the run


class Cost(NamedTuple):
    """What one run took."""

    round_seconds: float  # the mean
    peak_bytes: int  # resident, of all processes together


def measure(command: str, changes: dict[str, object]) -> Cost:
    with new_bench() as bench:
        program = bench.start("edgeloop", command, "paper", "--out", bench.out, *settings(**changes))
        parent = psutil.Process(program.process.pid)
        peak = 0
        while program.process.poll() is None:
            with suppress(psutil.Error):  # a process may end while it is being read
                processes = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            time.sleep(SAMPLING_PERIOD)
        program.ends()
        return Cost(round_seconds=float(bench.recorded("wait_s")[WARM_UP:].mean()), peak_bytes=peak)


def show_growth_with_devices(few: int, many: int) -> None:
    small = measure("run", paper_load(few) | {"run.slots": 300})
    large = measure("run", paper_load(many) | {"run.slots": 300})
    show(f"{few} to {many} devices: time for a round", large.round_seconds / small.round_seconds, "×", most=LINEAR)
    kb_per_device = (large.peak_bytes - small.peak_bytes) / (many - few) / 1e3
    totals = f"{small.peak_bytes / 1e6:.0f} to {large.peak_bytes / 1e6:.0f} MB"
    show(f"{few} to {many} devices: memory for each", kb_per_device, " kB", totals, most=MOST_KB_PER_DEVICE)


def show_growth_with_slots(command: str, few: int, many: int) -> None:
    short = measure(command, {"run.slots": few}).peak_bytes
    long = measure(command, {"run.slots": many}).peak_bytes
    show(f"{command}, {few:,} to {many:,} slots: memory", long / short, "×", f"{long / 1e6:.0f} MB", most=FLAT)


def main() -> None:
    show_growth_with_devices(few=100, many=1000)
    for command in ("run", "simulate"):
        show_growth_with_slots(command, few=10_000, many=100_000)
    finish()


if __name__ == "__main__":
    main()
