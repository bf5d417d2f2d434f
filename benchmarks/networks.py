"""What the policies achieve in networks, and what large ones cost, as the Markdown tables of docs/networks.md.

    python -m benchmarks.networks [--only association|cells|fairness|melbourne|scaling]

The exit status is 1 if a row is marked MISSED.
"""

import math
import sys
import time
import tracemalloc
from statistics import fmean

from benchmarks.tables import Table, judged, print_tables
from benchmarks.trace_scenarios import DATA
from edgeloop import Scenario, load_scenario, make_policy
from edgeloop.experiments.simulator import Simulator, summarise
from edgeloop.model.streams import BLOCK
from edgeloop.policies.interface import sees_tasks
from tests.network import exhaustive
from tests.network.layouts import FAR_APART, MIDWAY, UNEVEN

Settings = dict[str, object]

SLOTS_SEARCHED = 200
SHORTFALL_GOAL = 1.0  # per cent of the best association's objective, in the mean
MIDWAY_POWER_GOAL = 0.7  # W
MIDWAY_DELAY_GOAL = 30  # ms
LINEAR = 13  # the most growth, for ten times the devices, that counts as linear. It leaves room for noise
DEVICES_PER_SITE = 6.5  # as in Melbourne
SITE_SPACING = 130  # m: likewise

TARGET_DELAY: Settings = {"policy.name": "target-delay", "policy.delay": "20 ms"}
# The paper's devices in slots of 100 ms, with the same load and the V that behaves the same.
LONG_SLOTS: Settings = {"run.slot": "100 ms", "policy.V": 3e13, "devices.mobile.arrivals.max": "800 kbit"}
WHOLE_TASKS: Settings = {
    "policy.name": "target-latency",
    "devices.mobile.workload": "fft",
    "devices.mobile.deadline": "500 ms",
    "devices.mobile.arrivals": {"model": "poisson", "rate": 5, "size": "200 kbit"},
}
LARGE_RUNS = {
    "`lyapunov-improved`, fluid": {},
    "`target-delay`, fluid": {"policy.name": "target-delay", "policy.delay": "500 ms"},
    "`target-latency`, 5 tasks a second": WHOLE_TASKS,
}


def association() -> Table:
    """Random slots with up to 6 devices and 3 access points, against every association."""
    yield ["Access", "Mean shortfall, %", "Largest, %"]
    for airtime in (False, True):
        shortfalls = [100 * exhaustive.shortfall(seed, airtime) for seed in range(1000, 1000 + SLOTS_SEARCHED)]
        yield [
            "airtime" if airtime else "FDMA",
            judged(fmean(shortfalls), least=-math.inf, most=SHORTFALL_GOAL, digits=2),
            f"{max(shortfalls):.2f}",
        ]


def cells() -> Table:
    """The devices of `paper`, each 150 m from its access points."""
    yield ["Devices", "Policy", "Power, W", "Delay, ms"]
    improved = "`lyapunov-improved`"
    rows: list[tuple[str, str, Settings, bool]] = [
        ("5 on one cell", improved, {}, False),
        ("5 on each of two cells, far apart", improved, FAR_APART, False),
        (
            "10 on one cell, with the cores of two",
            improved,
            {"devices.mobile.count": 10, "server.cpu.cores": 16},
            False,
        ),
        ("10 midway between two", improved, MIDWAY, True),
        ("the same, with handovers of 20 ms", improved, MIDWAY | {"radio.handover": "20 ms"}, True),
        ("10 midway between two", "`target-delay` at 20 ms", MIDWAY | TARGET_DELAY, True),
    ]
    for devices, policy, settings, has_goal in rows:
        summary = summarise(load_scenario("paper", settings))
        power = judged(summary["weighted_power_w"], most=MIDWAY_POWER_GOAL if has_goal else math.inf, digits=3)
        delay = judged(1e3 * summary["mean_delay_s"], most=MIDWAY_DELAY_GOAL if has_goal else math.inf, digits=1)
        yield [devices, policy, power, delay]


def fairness() -> Table:
    """The devices of `paper`, from 60 to 190 m away."""
    yield ["Policy", "Objective", "Hungriest, mW", "All, mW", "Jain's index"]
    for policy, settings in (("`lyapunov-improved`", {}), ("`target-delay` at 20 ms", TARGET_DELAY)):
        for objective in ("weighted-sum", "min-max"):
            summary = summarise(load_scenario("paper", UNEVEN | settings | {"policy.objective": objective}))
            power = summary["fairness"]["power_w"]
            total = summary["device_power_w"]
            yield [policy, objective, f"{1e3 * power['worst']:.1f}", f"{1e3 * total:.0f}", f"{power['jain']:.2f}"]


def melbourne() -> Table:
    """125 sites and 816 users, in slots of 100 ms."""
    yield ["Policy and work", "A slot, ms", "Against real time"]
    if not DATA.is_dir():
        print("skipped: the Melbourne sites are not in ../shared/data", file=sys.stderr)
        return
    city = {
        "servers.site.position": {"file": DATA / "sites_eua_melbourne.csv"},
        "devices.mobile.position": {"file": DATA / "users_eua_melbourne.csv"},
        "devices.mobile.count": 816,
    }
    for name, settings in LARGE_RUNS.items():
        scenario = load_scenario("paper", LONG_SLOTS | city | settings)
        seconds = _seconds_per_slot(scenario)
        yield [name, f"{1e3 * seconds:.1f}", judged(seconds / scenario.slot, most=1, digits=2)]


def scaling() -> Table:
    """From 1,000 to 10,000 devices that walk about, among sites as dense as Melbourne's."""
    yield ["Policy and work", "A slot, ms", "Growth", "Memory, MB", "Growth"]
    for name, settings in LARGE_RUNS.items():
        scenarios = [load_scenario("paper", LONG_SLOTS | _city(count) | settings) for count in (1000, 10_000)]
        few, many = map(_seconds_per_slot, scenarios)
        small, large = map(_peak_bytes, scenarios)
        yield [
            name,
            f"{1e3 * few:.0f} to {1e3 * many:.0f}",
            judged(many / few, most=LINEAR, digits=1),
            f"{small / 1e6:.0f} to {large / 1e6:.0f}",
            judged(large / small, most=LINEAR, digits=1),
        ]


def _city(devices: int) -> Settings:
    sites = round(devices / DEVICES_PER_SITE)
    area = [[0, 0], [SITE_SPACING * math.sqrt(sites)] * 2]
    return {
        "servers.site": {"count": sites, "position": {"area": area}},
        "devices.mobile.count": devices,
        "devices.mobile.mobility": {"model": "wander", "area": area, "speed": "1.4 m/s"},
    }


def _run(scenario: Scenario, slots: int) -> float:
    """Returns the processor's seconds, without those for setting up."""
    policy = make_policy(scenario)
    simulator = Simulator(scenario, shows_tasks=sees_tasks(policy), shows_network=True)
    start = time.process_time()
    simulator.run(policy, slots)
    return time.process_time() - start


def _seconds_per_slot(scenario: Scenario) -> float:
    """Over a whole block of slots, which includes drawing the next."""
    _run(scenario, 1)  # loads the kernels
    return _run(scenario, BLOCK) / BLOCK


def _peak_bytes(scenario: Scenario) -> int:
    """Of what Python and NumPy allocate. The arrays for a block of slots are there from the start."""
    tracemalloc.start()
    _run(scenario, 2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    sys.exit(print_tables(__doc__, [association, cells, fairness, melbourne, scaling]))
