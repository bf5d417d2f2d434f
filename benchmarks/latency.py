"""What an application waits for an empty task on an idle device, with 100 ms slots, as a part of the slot."""

import random
import statistics
import time

import edgeloop
from benchmarks.harness import finish, new_bench, show
from tests.bench import PATIENCE, settings, wait_for

SLOT = 0.1  # seconds
RUNS = 3
TASKS = 40  # in each run
POLICIES = {"max-performance": {}, "target-delay": {"policy.delay": "300ms"}, "random": {"policy.offload": 1}}
IDLE_PI = {"run.slot": SLOT, "run.duration": "1h", "devices.pi.count": 1, "devices.pi.arrivals.model": "none"}


def latencies(policy: str, offloaded: bool) -> list[float]:
    """Of one run, from its first task on. Only the policy `random` has a rule that offloads a task.

    Under the others, a task is offloaded because only the server has its workload.
    """
    with new_bench() as bench:
        workloads = bench.folder / "nothing.py"
        workloads.write_text("def nothing(data):\n    return data\n")
        on_device = not offloaded or policy == "random"
        state = bench.folder / "device"
        bench.controller("pi-lab", *settings(**IDLE_PI, **{"policy.name": policy}, **POLICIES[policy]))
        bench.server("--state-dir", bench.folder / "server", *(["--workloads", workloads] if offloaded else []))
        bench.device("pi-0", "--state-dir", state, *(["--workloads", workloads] if on_device else []))
        seconds = []
        with edgeloop.Client(state_dir=state, wait=PATIENCE) as client:
            wait_for(lambda: len(bench.recorded()), "the first slot")
            for _ in range(TASKS):
                start = time.perf_counter()
                future = client.submit("nothing", b"")
                future.result(PATIENCE)
                seconds.append(time.perf_counter() - start)
                if (future.place == "server") != offloaded:
                    raise RuntimeError(f"under {policy}, a task ran in the wrong place: {future.place}")
                time.sleep(random.uniform(0, SLOT))  # so that tasks meet every part of a slot
        return seconds


def show_case(policy: str, offloaded: bool) -> None:
    runs = [latencies(policy, offloaded) for _ in range(RUNS)]
    later = [seconds for run in runs for seconds in run[1:]]
    case = f"{policy}, {'offloaded' if offloaded else 'local'}"
    usual_target = 0.3 if offloaded else 0.2  # of a slot
    figures = [
        ("median", statistics.median(later), usual_target),
        ("p95", statistics.quantiles(later, n=20)[-1], usual_target),
        ("slowest first task", max(run[0] for run in runs), 1.0),
    ]
    for name, seconds, most in figures:
        show(f"{case}: {name}", seconds / SLOT, "×", f"{seconds * 1e3:.1f} ms", most=most)


def main() -> None:
    for policy in ("max-performance", "target-delay"):
        show_case(policy, offloaded=False)
    for policy in ("max-performance", "random"):
        show_case(policy, offloaded=True)
    finish()


if __name__ == "__main__":
    main()
