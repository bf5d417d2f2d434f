"""How short a real-time slot can be, with recording on. A slot is held if under 1% are late."""

import math

from benchmarks.harness import finish, local_run, paper_load, show


def late_percent(devices: int, slot: float, seconds: float, most: float = math.inf) -> float:
    with local_run("paper", paper_load(devices, slot) | {"run.clock": "realtime", "run.duration": seconds}) as run:
        late = run.summary["late_slots"]
        slots = run.summary["slots"]
    show(
        f"{devices} devices at {slot * 1e3:g} ms: late slots", 100 * late / slots, "%", f"{late} of {slots}", most=most
    )
    return 100 * late / slots


def main() -> None:
    late_percent(1000, 0.1, 60, most=1)
    results = {2e-3: late_percent(5, 2e-3, 20, most=1)}
    results |= {slot: late_percent(5, slot, 20) for slot in (1e-3, 1.5e-3, 3e-3, 5e-3, 10e-3)}
    held = [slot for slot, late in results.items() if late < 1]
    show("the shortest slot held by 5 devices", min(held, default=math.nan) * 1e3, " ms")
    finish()


if __name__ == "__main__":
    main()
