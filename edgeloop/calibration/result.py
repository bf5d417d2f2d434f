"""What a calibration found, the fit of κf³ to it, and its form as a profile."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from edgeloop.calibration.cost_fit import ResultFit
from edgeloop.model.cpu import cubic_power
from edgeloop.model.task_costs import Cost
from edgeloop.units import BITS_PER_BYTE

HZ_PER_MHZ = 1e6

# The version of the profile format that `as_profile` writes. The format is declared in scenario/profiles.py,
# which needs pydantic, and a Pi must be able to calibrate without that.
_PROFILE_VERSION = 1
# A radio that obeys its power setting has a slope of 1, and one that ignores it has 0. This is halfway.
_MIN_OBEYING_SLOPE = 0.5


class MeasuredStep(NamedTuple):
    """The power that a cluster draws at one clock."""

    clock: float  # Hz
    busy: float  # W, with all the cluster's cores busy
    idle: float  # W
    estimated: tuple[str, ...] = ()  # "busy" or "idle", if that figure was not measured or is in doubt
    partial: tuple[float, ...] = ()  # W, with 1, 2, … cores − 1 cores busy, if that was measured


class MeasuredWorkload(NamedTuple):
    """What a task of one workload costs on this machine."""

    cost: Cost
    result: ResultFit


@dataclass
class ClusterResult:
    """One cluster. It has `steps` if its power was measured, and otherwise `max_frequency` and `kappa`."""

    cores: int
    steps: list[MeasuredStep] = field(default_factory=list)
    max_frequency: float = 0.0  # Hz
    kappa: float = 0.0  # W/Hz³, for each core
    estimated: list[str] = field(default_factory=list)  # the names of the fields that were not measured
    switch_time: float | None = None  # seconds to change the clock


@dataclass
class Calibration:
    """All that was found out about one machine."""

    clusters: list[ClusterResult] = field(default_factory=list)
    workloads: dict[str, MeasuredWorkload] = field(default_factory=dict)
    tx_power_slope: float | None = None  # dB at the receiver for each dB asked for
    notes: list[str] = field(default_factory=list)  # the method, and every assumption


class KappaFit(NamedTuple):
    """How well the paper's κf³ describes a cluster's steps."""

    kappa: float
    worst_error: float  # the largest at any step, as a fraction of the measured power above idle


def fit_kappa(cores: int, steps: list[MeasuredStep]) -> KappaFit | None:
    """Fit busy − idle = cores × κf³ by least squares. None with fewer than two steps, since one always fits."""
    usable = [step for step in steps if step.busy > step.idle]
    if len(usable) < 2:
        return None
    watts_per_kappa = np.array([cubic_power(cores, 1.0, step.clock) for step in usable])
    measured_watts = np.array([step.busy - step.idle for step in usable])
    kappa = float((watts_per_kappa @ measured_watts) / (watts_per_kappa @ watts_per_kappa))
    errors = np.abs(kappa * watts_per_kappa / measured_watts - 1)
    return KappaFit(kappa=kappa, worst_error=float(errors.max()))


def as_profile(calibration: Calibration) -> str:
    """The TOML that scenario/profiles.py reads."""
    profile: dict[str, Any] = {
        "version": _PROFILE_VERSION,
        "notes": calibration.notes,
        "clusters": [_cluster_table(cluster) for cluster in calibration.clusters],
    }
    if calibration.workloads:
        profile["workloads"] = _workload_tables(calibration)
    slope = calibration.tx_power_slope
    if slope is not None:
        profile["radio"] = {"obeys_tx_power": slope > _MIN_OBEYING_SLOPE, "slope": round(slope, 2)}
    return tomli_w.dumps(profile)


def as_scenario_tables(calibration: Calibration) -> str:
    """The workloads' tables alone, which a scenario takes as they are."""
    return tomli_w.dumps({"workloads": _workload_tables(calibration)})


def _workload_tables(calibration: Calibration) -> dict[str, Any]:
    """Zeros are written too. A key that is left out would be taken from another table, which was not fitted with it."""
    return {
        name: {
            "cycles": f"{_four_digits(cost.cycles / 1e6):g} Mcycles",
            "cycles_per_bit": _four_digits(cost.cycles_per_bit),
            "fixed_time": f"{_four_digits(cost.fixed_time * 1e3):g} ms",
            "threads": cost.threads,
            "parallel": _four_digits(cost.parallel),
            "result": f"{round(result.bits / BITS_PER_BYTE)} B",
            "result_ratio": _four_digits(result.ratio),
        }
        for name, (cost, result) in calibration.workloads.items()
    }


def _cluster_table(cluster: ClusterResult) -> dict[str, Any]:
    table: dict[str, Any] = {"cores": cluster.cores}
    if cluster.estimated:
        table["estimated"] = cluster.estimated
    if cluster.switch_time:
        table["switch_time"] = f"{cluster.switch_time * 1e3:.3g} ms"
    if not cluster.steps:
        table["max_frequency"] = _format_clock(cluster.max_frequency)
        table["kappa"] = cluster.kappa
        return table
    table["steps"] = [_step_table(step) for step in cluster.steps]
    fit = fit_kappa(cluster.cores, cluster.steps)
    if fit is not None:
        table["fit"] = {"kappa": _four_digits(fit.kappa), "worst_error": round(fit.worst_error, 3)}
    return table


def _step_table(step: MeasuredStep) -> dict[str, Any]:
    busy = [f"{watts:.4g} W" for watts in (*step.partial, step.busy)]
    table: dict[str, Any] = {
        "clock": _format_clock(step.clock),
        "busy": busy if step.partial else busy[0],
        "idle": f"{step.idle:.4g} W",
    }
    if step.estimated:
        table["estimated"] = step.estimated
    return table


def _format_clock(clock: float) -> str:
    return f"{clock / HZ_PER_MHZ:.7g} MHz"  # seven digits keep every kHz of a clock below 10 GHz


def _four_digits(number: float) -> float:
    return float(f"{number:.4g}")
