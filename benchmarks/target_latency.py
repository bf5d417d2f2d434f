"""What `target-latency` achieves, as the Markdown tables of docs/target-latency.md.

    python -m benchmarks.target_latency [--only cameras|live|one_core|random|traces|decision]

Tuning the other policies takes most of half an hour. The exit status is 1 if a row is marked MISSED.
"""

import itertools
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean, geometric_mean, median
from typing import NamedTuple

import numpy as np

import edgeloop
from benchmarks.harness import new_bench
from benchmarks.random_scenarios import random_scenario
from benchmarks.tables import Table, idle_power, judged, print_tables
from benchmarks.trace_scenarios import DATA, trace_settings
from edgeloop import Scenario, load_scenario
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.simulator import Simulator, summarise
from edgeloop.experiments.tuning import tune
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.results.statistics import Summary
from edgeloop.tasks.builtin import make_input
from tests.bench import PATIENCE, settings, wait_for
from tests.policies import offline_schedule

SEEDS = range(5)
BOUND_GOAL = 1.4  # of the floor at any delay, above idle
OFFLINE_GOAL = 1.2  # of the best schedule that knows the future
ONE_CORE_CASES = ((20, 0.5), (5, 0.25), (100, 0.5))  # tasks a second, and load. The goal is for the first
ONE_CORE_SECONDS = 300

# Random scenarios, and traces
FIRST_SEED = 200  # the policy was developed on seeds below 130
SCENARIOS = 24
SLOTS = 4000
TRACE_DEADLINES = (2, 5)  # s. The largest request takes a device's CPU a fifth of a second
SHARE_GOAL = -1.0  # points from the target, at the worst device
RIVAL_GOAL = 1.05  # of the power of the best other policy
MEAN_GOAL = 0.8  # likewise, in the geometric mean
_FLAT_OUT = ("max-performance", "earliest-finish")  # a scenario counts as feasible if one of these meets its target
_RIVAL_HEADINGS = ["Worst device, points", "Above idle, W", "Best other policy", "Against it"]

# The time for a decision
DECISION_GOAL = 50  # times that of `lyapunov-improved`
DECISION_DEVICES = 100
DECISION_REPEATS = 300


class Against(NamedTuple):
    """One scenario's result."""

    cells: list[str]
    ratio: float


def cameras() -> Table:
    """Simulated, against the floor."""
    yield ["Seed", "Worst device on time", "Above idle, W", "Against the bound"]
    scenario = load_scenario("cameras")
    floor = power_floor(scenario)["weighted_power_w"] - idle_power(scenario)
    for seed in SEEDS:
        summary = summarise(scenario.with_settings({"run.seed": seed}))
        yield [str(seed), *_against_bound(scenario, _worst_share(summary), summary, floor)]


def live() -> Table:
    """The real programs on simulated backends, with an application on each camera that times its own frames."""
    yield ["Frames", "Worst device on time", "Above idle, W", "Against the bound"]
    scenario = load_scenario("cameras")
    floor = power_floor(scenario)["weighted_power_w"] - idle_power(scenario)
    with new_bench() as bench, ThreadPoolExecutor(len(scenario.devices)) as pool:
        controller = bench.controller("cameras", *settings(**{"devices.camera.arrivals.model": "none"}))
        bench.server("--state-dir", bench.folder / "server")
        for name in scenario.device_names:
            bench.device(name, "--state-dir", bench.folder / name)
        wait_for(lambda: len(bench.recorded()), "the first slot")
        latencies = list(pool.map(lambda name: _film(scenario, bench.folder / name), scenario.device_names))
        controller.ends()
        summary = edgeloop.load_run(bench.out).summary
    deadline = scenario.devices[0].urgency.deadline
    share = min(fmean(latency <= deadline for latency in own) for own in latencies)
    frames = sum(map(len, latencies))
    # It films for less than the whole run, so the floor is for that many frames.
    part = frames / summarise(scenario)["tasks"]["submitted"]
    yield [str(frames), *_against_bound(scenario, share, summary, part * floor)]


def one_core() -> Table:
    """Against the best schedule that knows the future."""
    yield ["Tasks a second", "Load", "On time", "Against the best schedule"]
    for case, (rate, load) in enumerate(ONE_CORE_CASES):
        runs = [edgeloop.simulate(offline_schedule.one_core(rate, load, ONE_CORE_SECONDS, seed)) for seed in SEEDS[:3]]
        share = min(run.summary["on_time"] for run in runs)
        ratio = fmean(map(offline_schedule.over_the_least, runs))
        most = math.inf if case else OFFLINE_GOAL
        yield [str(rate), str(load), judged(share, least=0.99, most=1, digits=4), judged(ratio, most=most, digits=3)]


def random() -> Table:
    """Feasible random scenarios that the policy was not tuned on."""
    yield ["Seed", "N", "Access", "Late tasks", "Target", *_RIVAL_HEADINGS]
    candidates = (random_scenario(seed, deadlines=True) for seed in itertools.count(FIRST_SEED))
    feasible = filter(_is_feasible, (scenario.with_settings({"run.slots": SLOTS}) for scenario in candidates))
    ratios = []
    for scenario in itertools.islice(feasible, SCENARIOS):
        result = _against_rivals(scenario)
        ratios.append(result.ratio)
        run = scenario.run
        target = f"{scenario.policy_parameters['on_time']:g}"
        yield [
            str(run.seed),
            str(len(scenario.devices)),
            scenario.tables.radio.access,
            run.late_tasks,
            target,
            *result.cells,
        ]
    yield ["Geometric mean", *[""] * 7, judged(geometric_mean(ratios), most=MEAN_GOAL, digits=2)]


def traces() -> Table:
    """Two devices with recorded arrivals, and 95% to be on time."""
    yield ["Channel", "Deadline, s", *_RIVAL_HEADINGS]
    if not DATA.is_dir():
        print("skipped: the real traces are not in ../shared/data", file=sys.stderr)
        return
    for channel, deadline in itertools.product(("vehicle", "Rayleigh"), TRACE_DEADLINES):
        changes = trace_settings(channel, "requests", "fft") | {"workloads.fft.deadline": deadline}
        scenario = load_scenario("paper", changes | {"policy.name": "target-latency"})
        yield [channel, str(deadline), *_against_rivals(scenario).cells]


def decision() -> Table:
    """The two policies take turns at the same observation, of cameras whose tasks have been held for 2 s."""
    yield ["Devices", "Waiting tasks", "Decision, µs", "Against `lyapunov-improved`"]
    scenario = load_scenario(
        "cameras",
        {
            "devices.camera.count": DECISION_DEVICES,
            "devices.camera.deadline": "5 s",
            "radio.bandwidth": "640 MHz",
            "radio.top_rate": "1280 Mbit/s",
            "server.cpu.cores": 64,
        },
    )
    ours = edgeloop.make_policy(scenario)
    theirs = edgeloop.make_policy(scenario.with_settings({"policy.name": "lyapunov-improved", "policy.V": 3e12}))
    simulator = Simulator(scenario, shows_tasks=True)
    simulator.run(ours, 200)  # until it has learnt the load and the channels
    simulator = Simulator(scenario, shows_tasks=True)
    while len((observation := simulator.observe()).tasks) < 10 * DECISION_DEVICES:
        held = theirs.decide(observation)
        held.rule = edgeloop.Place.HOLD
        simulator.step(held)

    seconds = {ours: [], theirs: []}
    for _, (policy, times) in itertools.product(range(DECISION_REPEATS), seconds.items()):
        policy.decide(observation)  # so that neither pays for the other's use of the cache
        start = time.perf_counter()
        policy.decide(observation)
        times.append(time.perf_counter() - start)
    ratio = judged(median(seconds[ours]) / median(seconds[theirs]), most=DECISION_GOAL, digits=1)
    yield [str(DECISION_DEVICES), str(len(observation.tasks)), f"{1e6 * median(seconds[ours]):.0f}", ratio]


def _film(scenario: Scenario, state_dir: object) -> list[float]:
    """Submit the scenario's frames by the clock, for all but the run's last seconds. Returns their latencies."""
    arrivals = scenario.devices[0].arrivals
    frame = make_input("edges", round(arrivals.size / 8), seed=1)
    latencies = []
    with edgeloop.Client(state_dir=state_dir, wait=PATIENCE) as client:
        start = time.perf_counter()
        for number in range(round((scenario.slots * scenario.slot - 3) / arrivals.period)):
            time.sleep(max(start + number * arrivals.period - time.perf_counter(), 0))
            submitted = time.perf_counter()
            client.submit("edges", frame).add_done_callback(
                lambda future, since=submitted: latencies.append(
                    math.inf if future.exception() else time.perf_counter() - since
                )
            )
    return latencies


def _against_bound(scenario: Scenario, share: float, summary: Summary, floor: float) -> list[str]:
    power = summary["weighted_power_w"] - idle_power(scenario)
    return [
        judged(share, least=scenario.policy_parameters["on_time"], most=1, digits=3),
        f"{power:.3f}",
        judged(power / floor, most=BOUND_GOAL, digits=2),
    ]


def _worst_share(summary: Summary) -> float:
    return np.min([device["on_time"] for device in summary["devices"].values() if device["on_time"] is not None])


def _is_feasible(scenario: Scenario) -> bool:
    return any(tune(scenario, policy, scenario.policy_parameters["on_time"]).met for policy in _FLAT_OUT)


def _against_rivals(scenario: Scenario) -> Against:
    """Each other policy is tuned on this very seed, which favours it."""
    target = scenario.policy_parameters["on_time"]
    idle = idle_power(scenario)
    summary = summarise(scenario)
    power = summary["weighted_power_w"] - idle
    trials = {name: tune(scenario, name, target) for name in BUILTIN_POLICIES if name != "target-latency"}
    powers = {name: trial.weighted_power_w - idle for name, trial in trials.items() if trial.met}
    best = min(powers, key=powers.__getitem__)
    cells = [
        judged(100 * (_worst_share(summary) - target), least=SHARE_GOAL, most=math.inf, digits=1),
        f"{power:.3g}",
        f"`{best}`",
        judged(power / powers[best], most=RIVAL_GOAL, digits=2),
    ]
    return Against(cells=cells, ratio=power / powers[best])


if __name__ == "__main__":
    sys.exit(print_tables(__doc__, [cameras, live, one_core, random, traces, decision]))
