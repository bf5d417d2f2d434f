"""What `target-delay` achieves, as the Markdown tables of docs/target-delay.md.

    python -m benchmarks.target_delay [--only paper|random|doubling|traces]

It takes some minutes. The exit status is 1 if a row is marked MISSED, except in the traces, which have no goal.
"""

import argparse
import dataclasses
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.random_scenarios import random_scenario
from edgeloop import Scenario, load_scenario, make_policy
from edgeloop.experiments.simulator import Simulator, summarise
from edgeloop.model.arrivals import SizeTrace
from edgeloop.results.statistics import Summary

Table = Iterator[list[str]]  # the headings, and then the rows

DATA = Path(__file__).parents[2] / "shared" / "data"
MOST_POWER = {0.0: {3: 0.5, 5: 0.365, 10: 0.31, 20: 0.29}, 0.02: {5: 1.25, 10: 1.165, 20: 1.135}}  # W, by weight and ms
RANDOM_SEEDS = range(100, 124)  # the policy's constants were chosen on seeds below 24
MISSED = " MISSED"


def paper() -> Table:
    yield ["Server weight", "Target, ms", "Delay, ms", "Power, W", "Goal, W"]
    for weight, goals in MOST_POWER.items():
        for target, goal in goals.items():
            runs = [summarise(_paper(target, {"server.weight": weight, "run.seed": seed})) for seed in range(5)]
            delay, power = (np.mean([run[key] for run in runs]) for key in ("mean_delay_s", "weighted_power_w"))
            results = _judged(1000 * delay, 1.03 * target, 2), _judged(power, goal, 3)
            yield [f"{weight:g}", str(target), *results, str(goal)]


def random() -> Table:
    yield ["Seed", "N", "Slot, ms", "Access", "Work", "Server weight", "Target, slots", *_AGAINST_LYAPUNOV]
    for seed in RANDOM_SEEDS:
        scenario = random_scenario(seed)
        yield [
            str(seed),
            str(len(scenario.devices)),
            f"{1000 * scenario.slot:g}",
            scenario.tables.radio.access,
            "fluid" if scenario.devices[0].fluid else "tasks",
            f"{scenario.system.server_weight:g}",
            f"{scenario.policy_parameters['delay'] / scenario.slot:.0f}",
            *_against_lyapunov(scenario),
        ]


def doubling() -> Table:
    """Each device's arrivals go from up to 4 kbit to up to 8 kbit at slot 3,000."""
    windows = (0, 250), (250, 500), (500, 1000), (1000, 1500), (1500, 2000), (2000, 3000)
    yield ["Server weight", "Target, ms", *(f"{start} to {end}" for start, end in windows)]
    for weight in MOST_POWER:
        for target in 3, 5, 10, 20, 50:
            runs = [_after_doubling(_paper(target, {"server.weight": weight}), seed) for seed in range(3)]
            backlog, arrived = np.mean(runs, axis=0).T
            cells = []
            for start, end in windows:
                ratio = backlog[start:end].sum() / arrived[start:end].sum() / target
                cells.append(f"{ratio:.2f}" + MISSED * bool(start >= 1000 and abs(ratio - 1) > 0.2))
            yield [f"{weight:g}", str(target), *cells]


def traces() -> Table:
    yield ["Channel", "Arrivals", "Work", "Target, s", *_AGAINST_LYAPUNOV]
    if not DATA.is_dir():
        print("skipped: the real traces are not in ../shared/data", file=sys.stderr)
        return
    rssi = {"model": "trace", "file": str(DATA / "rssi_feup_vehicle_ap1_ap2.csv"), "time": "systime"}
    rssi |= {"rssi": "rssiMean", "ap_tx_power": "20 dBm"}
    requests = {"model": "trace", "file": str(DATA / "arrivals_azure_llm_code.csv"), "time": "TIMESTAMP"}
    requests |= {"size": "ContextTokens", "size_unit": "32 bit"}
    channels = {
        "vehicle": [rssi | {"where": {"senderId": sender}, "no_signal": -100} for sender in ("ap1", "ap2")],
        "Rayleigh": [{"model": "rayleigh", "distance": distance} for distance in (100, 150)],
    }
    arrivals = {"uniform": {"model": "uniform", "max": "40 kbit"}, "requests": requests}
    cases = ("vehicle", "uniform", "fluid"), ("Rayleigh", "requests", "fluid"), ("vehicle", "requests", "fft")
    for channel, source, work in cases:
        device = {"workload": work, "cycles_per_bit": 737.5, "cpu": {"max_frequency": "1 GHz", "kappa": 1e-27}}
        devices = {
            f"d{i}": device | {"channel": link, "arrivals": arrivals[source]}
            for i, link in enumerate(channels[channel])
        }
        settings = {"run.slot": "100 ms", "run.duration": "3400 s", "radio.bandwidth": "2 MHz", "devices": devices}
        for target in 0.5, 2, 5:
            results = _against_lyapunov(_paper(1000 * target, settings))
            yield [channel, source, "fluid" if work == "fluid" else "tasks", f"{target:g}", *results]


def _paper(target_ms: float, settings: dict[str, object]) -> Scenario:
    return load_scenario("paper", {"policy.name": "target-delay", "policy.delay": target_ms / 1000, **settings})


def _judged(value: float, most: float, digits: int) -> str:
    return f"{value:.{digits}f}" + MISSED * bool(value > most)


_AGAINST_LYAPUNOV = ["Delay", "Worst device", "Power, W", "Against Lyapunov"]


def _against_lyapunov(scenario: Scenario) -> list[str]:
    """Delays over the target, the power, and that over the power of `lyapunov-improved` at the same mean delay."""
    run = summarise(scenario)
    target = scenario.policy_parameters["delay"]
    worst = max(device["mean_delay_s"] for device in run["devices"].values())
    theirs = _lyapunov_power(scenario, run)
    return [
        _judged(run["mean_delay_s"] / target, 1.1, 2),
        _judged(worst / target, 1.1, 2),
        f"{run['weighted_power_w']:.3g}",
        "no V is as quick" if theirs is None else _judged(run["weighted_power_w"] / theirs, 1.01, 3),
    ]


def _lyapunov_power(scenario: Scenario, ours: Summary) -> float | None:
    """Search for a V that gives the delay of `ours`, or up to 2% more, which favours the baseline."""
    delay = ours["mean_delay_s"]
    loads = np.array([each["local_bits"] + each["offloaded_bits"] for each in ours["devices"].values()]) / ours["slots"]
    log_v = math.log(0.3 * delay / scenario.slot * (loads @ loads) / ours["weighted_power_w"])  # V is in bit²/W
    quick: tuple[float, float] | None = None  # ln V, and ln of its delay over the one sought
    slow: tuple[float, float] | None = None
    power = None
    for _ in range(12):
        run = summarise(scenario.with_settings({"policy.name": "lyapunov-improved", "policy.V": math.exp(log_v)}))
        excess = math.log(run["mean_delay_s"] / delay) - 0.01
        if abs(excess) <= 0.01:
            return float(run["weighted_power_w"])
        if excess > 0:
            slow = (log_v, excess)
            power = run["weighted_power_w"]
        else:
            quick = log_v, excess
        if quick and slow:
            log_v = quick[0] + (slow[0] - quick[0]) * min(max(quick[1] / (quick[1] - slow[1]), 0.1), 0.9)
        else:
            log_v -= 1.5 * excess + math.copysign(0.2, excess)
    return power if quick else None


def _after_doubling(scenario: Scenario, seed: int) -> np.ndarray:
    """The total backlog and arrivals of each slot from the change on."""
    draw = np.random.default_rng(seed)
    most = np.repeat([4e3, 8e3], 3000)
    times = np.arange(len(most)) * scenario.slot
    scenario = scenario.with_settings({"run.seed": seed})
    devices = [replace(device, arrivals=SizeTrace.of(times, draw.uniform(0, most))) for device in scenario.devices]
    scenario = dataclasses.replace(scenario, devices=tuple(devices))
    policy = make_policy(scenario)
    simulator = Simulator(scenario)
    totals = []
    for _ in most:
        seen = simulator.observe()
        simulator.step(policy.decide(seen))
        totals.append(((seen.device_backlog + seen.server_backlog).sum(), simulator.now.devices["arrived"].sum()))
    return np.array(totals[3000:])


def main() -> int:
    tables = {table.__name__: table for table in (paper, random, doubling, traces)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    missed = False
    for name in [only] if only else tables:
        print(f"\n## {name}\n")
        for index, cells in enumerate(tables[name]()):
            print(f"| {' | '.join(cells)} |" + ("\n" + "|---" * len(cells) + "|") * (index == 0), flush=True)
            missed |= name != "traces" and any(cell.endswith(MISSED) for cell in cells)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
