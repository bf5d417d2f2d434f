"""Describes a trial to edgeloop, as its user would: in a scenario file, and a trace of arrivals."""

from pathlib import Path

import tomli_w

from validation.board import BoardSpec
from validation.cases import BOARDS, LINK_RATE, RESULT_RATIO, SLOT, Case, Trial

DEVICE = "board"
_TRACE = "arrivals.csv"
_SERVER_WEIGHT = 0.5  # above 0, so that policies vary the server's clock; below 1, so that offloading pays
START_WAIT = 120.0  # seconds: the run must not start without the device, however slowly that starts


def write_live_scenario(trial: Trial, folder: Path) -> Path:
    """For the real programs, whose tasks come from the application."""
    return _write(trial, {"model": "none"}, folder / "live.toml")


def write_simulated_scenario(trial: Trial, folder: Path) -> Path:
    """The same, with the application's schedule as a trace."""
    rows = ["time (s),size (bit)", "0,0"]  # slot 0 starts at the first row, which is no task
    rows += [f"{arrival.time:.6f},{8 * arrival.size_bytes}" for arrival in trial.schedule()]
    (folder / _TRACE).write_text("\n".join(rows) + "\n")
    return _write(trial, {"model": "trace", "file": _TRACE}, folder / "simulated.toml")


def _write(trial: Trial, arrivals: dict[str, str], path: Path) -> Path:
    case = trial.case
    work = case.work
    cable = {"model": "wired", "rate": LINK_RATE, "downlink_rate": LINK_RATE}
    no_signal = {"model": "constant", "gain": 0}
    cost = {
        "cycles": trial.cost_factor * work.fixed_cycles,
        "cycles_per_bit": trial.cost_factor * work.cycles_per_bit,
        "result_ratio": RESULT_RATIO,
    }
    device = {
        "name": DEVICE,
        "workload": work.name,
        "cpu": _cpu(BOARDS[case.device_board]),
        "channel": cable if case.offloaded else no_signal,
        "arrivals": arrivals,
    }
    scenario = {
        "run": {"slot": SLOT, "duration": trial.duration, "clock": "realtime", "wait": START_WAIT},
        "policy": _policy(case),
        "radio": {"access": "airtime"},
        "workloads": {work.name: cost},
        "server": {"weight": _SERVER_WEIGHT, "cpu": _cpu(BOARDS["server"])},
        "devices": {DEVICE: device},
    }
    path.write_text(tomli_w.dumps(scenario))
    return path


def _policy(case: Case) -> dict[str, object]:
    parameters = {
        "max-performance": {},
        "lyapunov-improved": {"V": case.work.V},
        "target-delay": {"delay": case.work.target_delay},
    }
    return {"name": case.policy, **parameters[case.policy]}


def _cpu(spec: BoardSpec) -> dict[str, object]:
    return {
        "cores": spec.cores,
        "steps": spec.clocks,
        "idle_power": [watts[0] for watts in spec.watts.values()],
        "busy_power": [watts[1:] for watts in spec.watts.values()],
    }
