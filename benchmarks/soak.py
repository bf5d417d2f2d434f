"""Ten times the length of `demo`, with faults: memory and descriptors must stay flat.

Parties are frozen in turn, so that they drop their links and make new ones, and one device is killed over and
over. The processes that live through it all are measured over the second tenth of the run, and over the last.
"""

import itertools
import signal
import time
from typing import NamedTuple

import psutil

import edgeloop
from benchmarks.harness import finish, new_bench, resident_bytes, show
from tests.bench import Program, settings, wait_for
from tests.lab import balanced

DURATION = 300  # seconds: ten times that of `demo`
AWAY = 2.5  # seconds for which a party is frozen or dead: long enough for the others to give it up
BACK = 3.5  # seconds for it to rejoin, before the reading and the next fault


class Usage(NamedTuple):
    """What one process holds."""

    resident_bytes: int
    descriptors: int


def usage_of(program: Program) -> Usage:
    return Usage(resident_bytes=resident_bytes(program), descriptors=psutil.Process(program.process.pid).num_fds())


def peak(samples: list[Usage]) -> Usage:
    return Usage(
        resident_bytes=max(sample.resident_bytes for sample in samples),
        descriptors=max(sample.descriptors for sample in samples),
    )


def show_growth(name: str, samples: list[Usage]) -> None:
    tenth = len(samples) // 10
    early = peak(samples[tenth : 2 * tenth])
    late = peak(samples[-tenth:])
    memory_ratio = late.resident_bytes / early.resident_bytes
    show(f"{name}: memory, late over early", memory_ratio, "×", f"{late.resident_bytes / 1e6:.0f} MB", most=1.1)
    added_descriptors = late.descriptors - early.descriptors
    show(f"{name}: descriptors, late less early", added_descriptors, "", f"{late.descriptors} open", most=2)


def main() -> None:
    with new_bench() as bench:
        controller = bench.controller("demo", *settings(**{"run.duration": "1h"}))
        agents = {"server": bench.server("--state-dir", bench.folder / "server")}
        for name in edgeloop.load_scenario("demo").device_names:
            agents[name] = bench.device(name, "--state-dir", bench.folder / name)
        wait_for(lambda: len(bench.recorded()))
        watched = {"controller": controller, "server": agents["server"], "camera-0": agents["camera-0"]}
        faults = [(program, signal.SIGSTOP) for program in watched.values()]
        faults.append((agents["camera-1"], signal.SIGKILL))

        start = time.monotonic()
        samples: dict[str, list[Usage]] = {name: [] for name in watched}
        fault_count = 0
        for victim, fault in itertools.cycle(faults):
            victim.signal(fault)
            time.sleep(AWAY)
            victim.revive(fault)
            time.sleep(BACK)
            fault_count += 1
            for name, program in watched.items():
                samples[name].append(usage_of(program))
            if time.monotonic() - start > DURATION:
                break
        controller.signal(signal.SIGINT)
        controller.ends()
        tasks = edgeloop.load_run(bench.out).summary["tasks"]

    for name in watched:
        show_growth(name, samples[name])
    lost = tasks["failed"]
    if not balanced(tasks):
        lost += 1  # at least one is unaccounted for
    show(f"tasks failed or unaccounted for, after {fault_count} faults", lost, "", f"of {tasks['submitted']:,}", most=0)
    finish()


if __name__ == "__main__":
    main()
