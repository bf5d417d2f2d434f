"""Ten times the length of `demo`, with faults: memory and descriptors must stay flat.

Parties are frozen in turn, so that they drop their links and make new ones, and one device is killed over and
over. The processes that live through it all are measured over the second tenth of the run, and over the last.
"""

import itertools
import signal
import time

import psutil

import edgeloop
from benchmarks.harness import finish, new_bench, show
from tests.bench import settings, wait_for
from tests.lab import balanced

USUAL = 30  # seconds
AWAY = 2.5
BACK = 3.5


def main() -> None:
    with new_bench() as bench:
        controller = bench.controller("demo", *settings(**{"run.duration": "1h"}))
        agents = {"server": bench.server("--state-dir", bench.folder / "server")}
        for name in edgeloop.load_scenario("demo").device_names:
            agents[name] = bench.device(name, "--state-dir", bench.folder / name)
        wait_for(lambda: len(bench.recorded()))
        watched = {"controller": controller, "server": agents["server"], "camera-0": agents["camera-0"]}
        blows = [*((program, signal.SIGSTOP) for program in watched.values()), (agents["camera-1"], signal.SIGKILL)]

        start = time.monotonic()
        samples = []
        for program, blow in itertools.cycle(blows):
            program.signal(blow)
            time.sleep(AWAY)
            program.revive(blow)
            time.sleep(BACK)
            processes = [psutil.Process(each.process.pid) for each in watched.values()]
            samples.append([(each.memory_info().rss, each.num_fds()) for each in processes])
            if time.monotonic() - start > 10 * USUAL:
                break
        controller.signal(signal.SIGINT)
        controller.ends()
        tasks = edgeloop.load_run(bench.out).summary["tasks"]

    tenth = len(samples) // 10
    for index, name in enumerate(watched):
        early, late = (
            [max(sample[index][part] for sample in stretch) for part in (0, 1)]
            for stretch in (samples[tenth : 2 * tenth], samples[-tenth:])
        )
        show(f"{name}: memory, late over early", late[0] / early[0], "×", f"{late[0] / 1e6:.0f} MB", most=1.1)
        show(f"{name}: descriptors, late less early", late[1] - early[1], "", f"{late[1]} open", most=2)
    show(
        f"tasks failed or unaccounted for, after {len(samples)} faults",
        tasks["failed"] + (not balanced(tasks)),
        "",
        f"of {tasks['submitted']:,}",
        most=0,
    )
    finish()


if __name__ == "__main__":
    main()
