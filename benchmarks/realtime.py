"""How short a real-time slot can be, with recording on. A slot is held if under 1% are late."""

import math

import numpy as np

import edgeloop
from benchmarks.harness import finish, local_run, paper_load, show

HELD = 1  # the percentage of late slots below which a slot is held


def late_slots(run: edgeloop.Run) -> int:
    """Those that were late or skipped, and those that went without an agent.

    The controller does not wait for an agent that is absent, so by its own count a run that lost them all is on time.
    """
    slots = run.slots
    # A backlog is NaN where the device, or the server, gave no report.
    unreported = np.isnan(slots["device_backlog_bits"]) | np.isnan(slots["server_backlog_bits"])
    on_time_but_incomplete = (slots["late"] == 0) & unreported.any(axis=1)
    return run.summary["late_slots"] + int(on_time_but_incomplete.sum())


def late_percent(devices: int, slot: float, seconds: float, most: float = math.inf) -> float:
    with local_run("paper", paper_load(devices, slot) | {"run.clock": "realtime", "run.duration": seconds}) as run:
        late = late_slots(run)
        slots = run.summary["slots"]
    percent = 100 * late / slots
    show(f"{devices} devices at {slot * 1e3:g} ms: late slots", percent, "%", f"{late} of {slots}", most=most)
    return percent


def main() -> None:
    late_percent(devices=1000, slot=0.1, seconds=60, most=HELD)
    late_by_slot = {2e-3: late_percent(devices=5, slot=2e-3, seconds=20, most=HELD)}
    for slot in (1e-3, 1.5e-3, 3e-3, 5e-3, 10e-3):  # these have no target
        late_by_slot[slot] = late_percent(devices=5, slot=slot, seconds=20)
    held = [slot for slot, late in late_by_slot.items() if late < HELD]
    show("the shortest slot held by 5 devices", min(held, default=math.nan) * 1e3, " ms")
    finish()


if __name__ == "__main__":
    main()
