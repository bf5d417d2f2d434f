"""Whole tasks simulated per second of CPU time, with 100 devices and a full record, against the first release."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import finish, show
from tests.release.conftest import Release
from tests.scenarios import RELEASED_PI_LAB_LINK

SLOTS = 3000  # about 360,000 tasks
REPEATS = 3  # taken in turns. The fastest of each counts, since a busy machine only ever adds time
LEAST_RATIO = 10


class Case(NamedTuple):
    """A built-in scenario, scaled up to 100 devices."""

    scenario: str
    settings: dict[str, Any]


CASES = [
    Case(
        scenario="demo",
        settings={
            "devices.camera.count": 50,
            "devices.sensor.count": 25,
            "devices.logger.count": 25,
            "server.cpu.cores": 64,
            "radio.bandwidth": "100 MHz",
        },
    ),
    # With small inputs, so that one channel can carry half of the tasks.
    Case(
        scenario="pi-lab",
        settings={
            **RELEASED_PI_LAB_LINK,  # so that both versions simulate the same
            "devices.pi.count": 100,
            "devices.pi.arrivals.size": "8 kB",
            "server.cpu.cores": 16,
        },
    ),
]

# Both versions run this. `process_time` includes the thread that writes the record, and the kernel's time for that.
MEASURE = """
import json, sys, tempfile, time
import edgeloop

name, settings, slots = json.loads(sys.argv[1])
edgeloop.simulate(edgeloop.load_scenario(name, settings | {"run.slots": 2}))  # loads or compiles the kernels
scenario = edgeloop.load_scenario(name, settings | {"run.slots": slots})
with tempfile.TemporaryDirectory() as folder:
    start = time.process_time()
    run = edgeloop.simulate(scenario, folder)
    seconds = time.process_time() - start
    recorded = (run.folder / "tasks.jsonl").read_bytes().count(b"\\n")
    assert recorded > 0.95 * run.summary["tasks"]["submitted"], "the load is not served"
print(recorded / seconds)
"""


def tasks_per_second(case: Case, **options: Any) -> float:
    """In a fresh process, which `options` may turn to the release."""
    arguments = json.dumps([case.scenario, case.settings, SLOTS])
    return float(subprocess.check_output([sys.executable, "-P", "-c", MEASURE, arguments], **options))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release = Release(Path(folder))
        for case in CASES:
            ours = 0.0
            released = 0.0
            for _ in range(REPEATS):
                ours = max(ours, tasks_per_second(case))
                released = max(released, tasks_per_second(case, **release.options))
            rates = f"{ours:,.0f} against {released:,.0f} a second"
            show(f"tasks of {case.scenario}, over the first release", ours / released, "×", rates, least=LEAST_RATIO)
    finish()


if __name__ == "__main__":
    main()
