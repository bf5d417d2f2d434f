"""What `target-delay` achieves, as the Markdown tables of docs/target-delay.md.

    python -m benchmarks.target_delay [--only paper|tasks|random|doubling|outages|traces]

It takes some minutes. The exit status is 1 if a row is marked MISSED, except in the outages and the traces.
Those have no goal.
"""

import dataclasses
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.random_scenarios import random_scenario
from benchmarks.tables import MISSED, Table, idle_power, judged, print_tables
from benchmarks.trace_scenarios import DATA, TRACE_DURATION_S, trace_settings
from edgeloop import Scenario, load_scenario, make_policy
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.simulator import Simulator, summarise
from edgeloop.model.arrivals import SizeTrace
from edgeloop.model.types import Floats
from edgeloop.results.statistics import Summary

# The paper's system
POWER_GOALS = {  # W, by server weight and then by target in ms
    0.0: {3: 0.5, 5: 0.365, 10: 0.31, 20: 0.29},
    0.02: {5: 1.25, 10: 1.165, 20: 1.135},
}
PAPER_SEEDS = range(5)
PAPER_DELAY_GOAL = 1.03  # of the target

# Whole tasks
TASK_TARGETS_MS = {"demo": (50, 100, 200, 500, 1000, 3000), "pi-lab": (100, 150, 200, 300, 500, 1000)}
TASK_DURATION = "300 s"

# Random scenarios, and traces
RANDOM_SEEDS = range(100, 124)  # the policy's constants were chosen on seeds below 40
DELAY_GOAL = 1.1  # of the target: for the mean, and for the worst device
LYAPUNOV_POWER_GOAL = 1.01  # of the power of `lyapunov-improved`
_LYAPUNOV_HEADINGS = ["Delay", "Worst device", "Power, W", "Against Lyapunov"]

# A load that doubles
DOUBLING_SEEDS = range(3)
DOUBLING_TARGETS_MS = (3, 5, 10, 20, 50)
DOUBLING_MAX_ARRIVALS = (4e3, 8e3)  # bit/slot: before, and after
DOUBLING_SLOTS = 3000  # at each of the two loads
DOUBLING_WINDOWS = ((0, 250), (250, 500), (500, 1000), (1000, 1500), (1500, 2000), (2000, 3000))  # slots after it
RECOVERY_SLOTS = 1000  # from this long after the change, the delay must be
RECOVERY_TOLERANCE = 0.2  # within this part of the target

# Synthetic outages
OUTAGE_PATTERNS = ((45, 15), (400, 200))  # s: with a signal, and then without, in turn
SIGNAL_GAIN = 1e-11  # with a signal: sending then costs far less than the CPU does
OUTAGE_TARGET_MS = 3000

# The search for V. It works on ln V, and on the ln of the delay.
_SEARCH_TRIES = 12  # each is a whole simulation
_DELAY_TOLERANCE = 0.01  # it aims this far above our delay, and accepts this much either way: 0 to 2% above
_FIRST_V_FACTOR = 0.3  # a rough fit, which only saves tries
_STEP_GAIN = 1.5  # until V is bracketed, ln V moves by this times the miss, since delay grows more slowly than V,
_MIN_STEP = 0.2  # and by this much more, so that it gets past the answer
_END_MARGIN = 0.1  # inside a bracket, a try keeps this far from each end, so that the bracket shrinks


class Trial(NamedTuple):
    """One run of `lyapunov-improved`, in the search for V."""

    log_v: float
    miss: float  # ln of its delay over the one that is aimed at
    power: float  # weighted W


class Totals(NamedTuple):
    """Bits in each slot, over all devices."""

    backlog: Floats
    arrived: Floats


def paper() -> Table:
    """Delay and power on the paper's system."""
    yield ["Server weight", "Target, ms", "Delay, ms", "Power, W", "Goal, W"]
    for weight, goals in POWER_GOALS.items():
        for target_ms, power_goal in goals.items():
            runs = [summarise(_paper(target_ms, {"server.weight": weight, "run.seed": seed})) for seed in PAPER_SEEDS]
            delay_ms = 1000 * np.mean([run["mean_delay_s"] for run in runs])
            power = np.mean([run["weighted_power_w"] for run in runs])
            yield [
                f"{weight:g}",
                str(target_ms),
                judged(delay_ms, most=PAPER_DELAY_GOAL * target_ms, digits=2),
                judged(power, most=power_goal, digits=3),
                str(power_goal),
            ]


def tasks() -> Table:
    """Whole tasks at ever looser targets, each of which must cost less than the one before."""
    yield ["Scenario", "Target, ms", "Delay", "Worst device", "Above idle, W", "Against Lyapunov", "Against the bound"]
    for name, targets_ms in TASK_TARGETS_MS.items():
        scenario = load_scenario(name, {"run.duration": TASK_DURATION})
        idle = idle_power(scenario)
        floor = power_floor(scenario)["weighted_power_w"] - idle
        last_power = math.inf
        for target_ms in targets_ms:
            targeted = scenario.with_settings({"policy.name": "target-delay", "policy.delay": target_ms / 1000})
            run = summarise(targeted)
            power = run["weighted_power_w"] - idle
            trials = [trial._replace(power=trial.power - idle) for trial in _search_v(targeted, run)]
            yield [
                name,
                str(target_ms),
                *_delays(targeted, run),
                judged(power, most=last_power, digits=3),
                judged_power(power, trials),
                f"{power / floor:.2f}",
            ]
            last_power = power


def random() -> Table:
    """Random scenarios that the policy was not tuned on, against a tuned `lyapunov-improved`."""
    yield ["Seed", "N", "Slot, ms", "Access", "Work", "Server weight", "Target, slots", *_LYAPUNOV_HEADINGS]
    for seed in RANDOM_SEEDS:
        scenario = random_scenario(seed)
        yield [
            str(seed),
            str(len(scenario.devices)),
            f"{1000 * scenario.slot:g}",
            scenario.tables.radio.access,
            _kind_of_work(scenario),
            f"{scenario.system.server_weight:g}",
            f"{scenario.policy_parameters['delay'] / scenario.slot:.0f}",
            *_against_lyapunov(scenario),
        ]


def doubling() -> Table:
    """The delay over the target, in windows after every device's load has doubled."""
    yield ["Server weight", "Target, ms", *(f"{start} to {end}" for start, end in DOUBLING_WINDOWS)]
    for weight in POWER_GOALS:
        for target_ms in DOUBLING_TARGETS_MS:
            scenario = _paper(target_ms, {"server.weight": weight})
            runs = [_after_doubling(scenario, seed) for seed in DOUBLING_SEEDS]
            backlog = np.mean([run.backlog for run in runs], axis=0)
            arrived = np.mean([run.arrived for run in runs], axis=0)
            cells = [f"{weight:g}", str(target_ms)]
            for start, end in DOUBLING_WINDOWS:
                delay_ms = backlog[start:end].sum() / arrived[start:end].sum()  # a slot of `paper` is 1 ms
                ratio = delay_ms / target_ms
                tolerance = RECOVERY_TOLERANCE if start >= RECOVERY_SLOTS else math.inf
                cells.append(judged(ratio, least=1 - tolerance, most=1 + tolerance, digits=2))
            yield cells


def outages() -> Table:
    """Two devices that lose their signal at regular times, against a tuned `lyapunov-improved`."""
    yield ["Signal, s", "Outage, s", "Work", *_LYAPUNOV_HEADINGS]
    with tempfile.TemporaryDirectory() as folder:
        for signal_s, outage_s in OUTAGE_PATTERNS:
            channel = outage_channel(Path(folder), signal_s, outage_s)
            for arrivals, workload in (("uniform", "fluid"), ("Poisson", "fft")):
                settings = trace_settings("Rayleigh", arrivals, workload)
                settings |= {"devices.d0.channel": channel, "devices.d1.channel": channel}
                scenario = _paper(OUTAGE_TARGET_MS, settings)
                yield [str(signal_s), str(outage_s), _kind_of_work(scenario), *_against_lyapunov(scenario)]


def outage_channel(folder: Path, signal_s: int, outage_s: int) -> dict[str, str]:
    """A steady signal for `signal_s` seconds, then none for `outage_s`, and so on. Its trace is put in `folder`."""
    lines = ["time (s),gain"]
    for second in range(TRACE_DURATION_S + 1):
        has_signal = second % (signal_s + outage_s) < signal_s
        lines.append(f"{second},{SIGNAL_GAIN if has_signal else 0}")
    file = folder / f"outages-{signal_s}-{outage_s}.csv"
    file.write_text("\n".join(lines) + "\n")
    return {"model": "trace", "file": str(file), "gain": "gain"}


def traces() -> Table:
    """Two devices with recorded channels or arrivals, against a tuned `lyapunov-improved`."""
    yield ["Channel", "Arrivals", "Work", "Target, s", *_LYAPUNOV_HEADINGS]
    if not DATA.is_dir():
        print("skipped: the real traces are not in ../shared/data", file=sys.stderr)
        return
    cases = [
        ("vehicle", "uniform", "fluid", (0.5, 2, 5)),
        ("Rayleigh", "requests", "fluid", (0.5, 2, 5)),
        ("vehicle", "requests", "fft", (0.5, 2, 5)),
        ("other links", "uniform", "fluid", (2,)),
        ("other links", "requests", "fft", (2,)),
    ]
    for channel, arrivals, workload, targets_s in cases:
        settings = trace_settings(channel, arrivals, workload)
        for target_s in targets_s:
            scenario = _paper(1000 * target_s, settings)
            yield [channel, arrivals, _kind_of_work(scenario), f"{target_s:g}", *_against_lyapunov(scenario)]


def _paper(target_ms: float, settings: dict[str, object]) -> Scenario:
    return load_scenario("paper", {"policy.name": "target-delay", "policy.delay": target_ms / 1000, **settings})


def _kind_of_work(scenario: Scenario) -> str:
    return "fluid" if scenario.devices[0].fluid else "tasks"


def _against_lyapunov(scenario: Scenario) -> list[str]:
    """Delays over the target, the power, and that over the power of `lyapunov-improved` at the same mean delay."""
    run = summarise(scenario)
    power = run["weighted_power_w"]
    return [*_delays(scenario, run), f"{power:.3g}", judged_power(power, _search_v(scenario, run))]


def _delays(scenario: Scenario, run: Summary) -> list[str]:
    """The mean delay over the target, and that of the worst device."""
    target = scenario.policy_parameters["delay"]
    worst_delay = np.max([device["mean_delay_s"] for device in run["devices"].values()])  # max() can skip a NaN
    return [judged(delay / target, most=DELAY_GOAL, digits=2) for delay in (run["mean_delay_s"], worst_delay)]


def judged_power(power: float, trials: list[Trial]) -> str:
    """A cell with `power` over that of the last trial that was no quicker than we were, which favours the baseline."""
    no_quicker = [trial for trial in trials if trial.miss >= -_DELAY_TOLERANCE]
    if not no_quicker:
        return "no V is as slow" + MISSED  # there is nothing fair to compare with
    cell = judged(power / no_quicker[-1].power, most=LYAPUNOV_POWER_GOAL, digits=3)
    if all(trial.miss > _DELAY_TOLERANCE for trial in trials):
        return f"no V is as quick: {cell}"
    return cell


def _search_v(scenario: Scenario, ours: Summary) -> list[Trial]:
    """Search for a V that gives the delay of `ours`, or up to 2% more. If one is found, it is the last trial."""
    log_v = math.log(_first_v(scenario, ours))
    trials = []
    too_quick = None
    too_slow = None
    for _ in range(_SEARCH_TRIES):
        run = summarise(scenario.with_settings({"policy.name": "lyapunov-improved", "policy.V": math.exp(log_v)}))
        miss = math.log(run["mean_delay_s"] / ours["mean_delay_s"]) - _DELAY_TOLERANCE
        trial = Trial(log_v=log_v, miss=miss, power=run["weighted_power_w"])
        trials.append(trial)
        if abs(miss) <= _DELAY_TOLERANCE:
            break
        if miss > 0:
            too_slow = trial
        else:
            too_quick = trial

        if too_quick is None or too_slow is None:
            log_v -= _STEP_GAIN * miss + math.copysign(_MIN_STEP, miss)
        else:
            position = too_quick.miss / (too_quick.miss - too_slow.miss)
            position = min(max(position, _END_MARGIN), 1 - _END_MARGIN)
            log_v = too_quick.log_v + (too_slow.log_v - too_quick.log_v) * position
    return trials


def _first_v(scenario: Scenario, ours: Summary) -> float:
    """A guess from V's unit, bit²/W: each device's backlog times its load, over the power."""
    served_bits = np.array([device["local_bits"] + device["offloaded_bits"] for device in ours["devices"].values()])
    loads = served_bits / ours["slots"]
    return _FIRST_V_FACTOR * ours["mean_delay_s"] / scenario.slot * (loads @ loads) / ours["weighted_power_w"]


def _after_doubling(scenario: Scenario, seed: int) -> Totals:
    """Run through the change of load. Returns the slots from the change on."""
    generator = np.random.default_rng(seed)
    max_arrivals = np.repeat(DOUBLING_MAX_ARRIVALS, DOUBLING_SLOTS)
    times = np.arange(len(max_arrivals)) * scenario.slot
    scenario = scenario.with_settings({"run.seed": seed})
    devices = []
    for device in scenario.devices:
        sizes = generator.uniform(0, max_arrivals)
        devices.append(replace(device, arrivals=SizeTrace.of(times, sizes)))
    scenario = dataclasses.replace(scenario, devices=tuple(devices))

    policy = make_policy(scenario)
    simulator = Simulator(scenario)
    backlog = np.zeros(len(times))
    arrived = np.zeros(len(times))
    for slot in range(len(times)):
        observation = simulator.observe()
        simulator.step(policy.decide(observation))
        backlog[slot] = (observation.device_backlog + observation.server_backlog).sum()
        arrived[slot] = simulator.now.devices["arrived"].sum()
    return Totals(backlog=backlog[DOUBLING_SLOTS:], arrived=arrived[DOUBLING_SLOTS:])


if __name__ == "__main__":
    tables = [paper, tasks, random, doubling, outages, traces]
    sys.exit(print_tables(__doc__, tables, without_goals=["outages", "traces"]))
