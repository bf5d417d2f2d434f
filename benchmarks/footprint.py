"""What a device agent costs, and how soon things start."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.harness import finish, new_bench, show
from tests.bench import settings, wait_for

WATCHED = 30  # seconds


def agent() -> None:
    """One of `pi-lab`'s devices, with its journal, taking twelve 64 kB tasks a second."""
    with new_bench() as bench:
        bench.controller("pi-lab", *settings(**{"run.duration": "1h", "devices.pi.count": 1}))
        bench.server("--state-dir", bench.folder / "server")
        process = psutil.Process(bench.device("pi-0", "--state-dir", bench.folder / "device").process.pid)
        wait_for(lambda: len(bench.recorded()) > 30)
        process.cpu_percent()
        time.sleep(WATCHED)
        show("device agent at 100 ms slots: CPU", process.cpu_percent(), "%", "of a core", most=2)
        show("device agent at 100 ms slots: resident", process.memory_info().rss / 1e6, " MB", most=60)


def seconds_for(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def first_slot() -> float:
    """Until the first slot is in the record, which is a little after its decision."""
    with new_bench() as bench:
        start = time.perf_counter()
        rows = bench.out / "slots.bin"
        launcher = bench.start("edgeloop", "run", "demo", "--out", bench.out, "--set=run.slots=10")
        wait_for(lambda: rows.exists() and rows.stat().st_size)
        seconds = time.perf_counter() - start
        launcher.ends()
    return seconds


def main() -> None:
    script = Path(sys.executable).with_name("edgeloop")
    pairs = [(seconds_for(script, "--help"), seconds_for(sys.executable, "-c", "import numpy, zmq")) for _ in range(15)]
    ours, imports = map(statistics.median, zip(*pairs, strict=True))
    show("edgeloop --help over importing numpy and zmq", ours / imports, "×", f"{ours * 1e3:.0f} ms", most=1.5)
    first_slot()  # warms the caches
    show("first slot of demo", statistics.median(first_slot() for _ in range(5)), " s", most=3)
    agent()
    finish()


if __name__ == "__main__":
    main()
