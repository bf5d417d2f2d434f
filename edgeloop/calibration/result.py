"""What a calibration found, the fit of κf³ to it, and its form as a profile."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from edgeloop.model.cpu import cubic_power

_OBEYS = 0.5  # dB at the receiver for each dB asked for, above which a radio counts as obeying


class Step(NamedTuple):
    clock: float  # Hz
    busy: float  # W, with all the cluster's cores busy
    idle: float  # W
    estimated: tuple[str, ...] = ()


@dataclass
class ClusterResult:
    """It has `steps` where power was measured, and else the other two fields of a κf³ cluster."""

    cores: int
    steps: list[Step] = field(default_factory=list)
    max_frequency: float = 0.0
    kappa: float = 0.0
    estimated: list[str] = field(default_factory=list)
    switch_time: float | None = None  # seconds


@dataclass
class Calibration:
    clusters: list[ClusterResult] = field(default_factory=list)
    cycles_per_bit: dict[str, float] = field(default_factory=dict)
    tx_power_slope: float | None = None
    notes: list[str] = field(default_factory=list)  # the method, and every assumption


def fit_kappa(cores: int, steps: list[Step]) -> tuple[float, float] | None:
    """The least-squares κ for the power above idle, and its worst relative error at any step."""
    rising = [step for step in steps if step.busy > step.idle]
    if len(rising) < 2:  # any κ fits one point
        return None
    shape = np.array([cubic_power(cores, 1.0, step.clock) for step in rising])
    watts = np.array([step.busy - step.idle for step in rising])
    kappa = float(shape @ watts / (shape @ shape))
    return kappa, float(np.abs(kappa * shape / watts - 1).max())


def as_profile(found: Calibration) -> str:
    """The TOML that scenario/profiles.py reads."""
    profile: dict[str, Any] = {
        "version": 1,
        "notes": found.notes,
        "clusters": list(map(_cluster, found.clusters)),
    }
    if found.cycles_per_bit:
        profile["cycles_per_bit"] = {name: _rounded(cycles) for name, cycles in found.cycles_per_bit.items()}
    if (slope := found.tx_power_slope) is not None:
        profile["radio"] = {"obeys_tx_power": slope > _OBEYS, "slope": round(slope, 2)}
    return tomli_w.dumps(profile)


def _cluster(cluster: ClusterResult) -> dict[str, Any]:
    table: dict[str, Any] = {"cores": cluster.cores}
    if cluster.estimated:
        table["estimated"] = cluster.estimated
    if cluster.switch_time:
        table["switch_time"] = f"{cluster.switch_time * 1e3:.3g} ms"
    if not cluster.steps:
        return table | {"max_frequency": _megahertz(cluster.max_frequency), "kappa": cluster.kappa}
    table["steps"] = [
        {"clock": _megahertz(step.clock), "busy": f"{step.busy:.4g} W", "idle": f"{step.idle:.4g} W"}
        | ({"estimated": step.estimated} if step.estimated else {})
        for step in cluster.steps
    ]
    if fit := fit_kappa(cluster.cores, cluster.steps):
        table["fit"] = {"kappa": _rounded(fit[0]), "worst_error": round(fit[1], 3)}
    return table


def _megahertz(clock: float) -> str:
    return f"{clock / 1e6:.7g} MHz"


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")
