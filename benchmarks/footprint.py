"""What a device agent costs, and how soon things start."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.harness import finish, new_bench, resident_bytes, show
from tests.bench import settings, wait_for

WARM_UP = 30  # slots, so that the agent's start-up is not counted
WATCHED = 30  # seconds: long enough that the CPU time is many ticks of the system's clock
HELP_REPEATS = 15  # each is short, and so noisy
START_REPEATS = 5


def show_agent_costs() -> None:
    """One of `pi-lab`'s devices, with its journal, taking twelve 64 kB tasks a second."""
    with new_bench() as bench:
        bench.controller("pi-lab", *settings(**{"run.duration": "1h", "devices.pi.count": 1}))
        bench.server("--state-dir", bench.folder / "server")
        agent = bench.device("pi-0", "--state-dir", bench.folder / "device")
        process = psutil.Process(agent.process.pid)
        wait_for(lambda: len(bench.recorded()) > WARM_UP)
        process.cpu_percent()  # the next call gives the mean since this one
        time.sleep(WATCHED)
        cpu_percent = process.cpu_percent()
        resident = resident_bytes(agent)
        show("device agent at 100 ms slots: CPU", cpu_percent, "%", "of a core", most=3)
        show("device agent at 100 ms slots: resident", resident / 1e6, " MB", most=65)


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
    help_times = []
    import_times = []
    for _ in range(HELP_REPEATS):
        help_times.append(seconds_for(script, "--help"))
        import_times.append(seconds_for(sys.executable, "-c", "import numpy, zmq"))
    ours = statistics.median(help_times)
    imports = statistics.median(import_times)
    show("edgeloop --help over importing numpy and zmq", ours / imports, "×", f"{ours * 1e3:.0f} ms", most=1.5)
    first_slot()  # warms the caches
    show("first slot of demo", statistics.median(first_slot() for _ in range(START_REPEATS)), " s", most=3)
    show_agent_costs()
    finish()


if __name__ == "__main__":
    main()
