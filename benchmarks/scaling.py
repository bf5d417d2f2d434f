"""Time and memory against the number of devices, and memory against the number of slots."""

import time
from contextlib import suppress

import psutil

from benchmarks.harness import finish, new_bench, paper_load, show
from tests.bench import settings

# the most growth, for ten times the size, that counts as such
LINEAR = 13
FLAT = 1.1


def measure(command: str, changes: dict[str, object]) -> tuple[float, float]:
    """The mean round in seconds, and the peak resident bytes of all processes together."""
    with new_bench() as bench:
        program = bench.start("edgeloop", command, "paper", "--out", bench.out, *settings(**changes))
        parent = psutil.Process(program.process.pid)
        peak = 0
        while program.process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)]))
            time.sleep(0.1)
        program.ends()
        return float(bench.recorded("wait_s")[20:].mean()), peak


def main() -> None:
    small, large = (measure("run", paper_load(count) | {"run.slots": 300}) for count in (100, 1000))
    show("100 to 1000 devices: time for a round", large[0] / small[0], "×", most=LINEAR)
    each = f"{small[1] / 1e6:.0f} to {large[1] / 1e6:.0f} MB, or {(large[1] - small[1]) / 900e3:.0f} kB a device"
    show("100 to 1000 devices: memory", large[1] / small[1], "×", each, most=LINEAR)
    for command in ("run", "simulate"):
        short, long = (measure(command, {"run.slots": slots})[1] for slots in (10_000, 100_000))
        show(f"{command}, 10,000 to 100,000 slots: memory", long / short, "×", f"{long / 1e6:.0f} MB", most=FLAT)
    finish()


if __name__ == "__main__":
    main()
