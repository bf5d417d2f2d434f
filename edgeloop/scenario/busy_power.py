"""A step's busy power, in a scenario or a profile: one figure, or one for each number of busy cores."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Discriminator, Tag

from edgeloop.model.cpu import Cluster, Step
from edgeloop.scenario.fields import Power, invalid_key


def _form_of(power: Any) -> str:
    return "list" if isinstance(power, list) else "quantity"


BusyPower = Annotated[Annotated[Power, Tag("quantity")] | Annotated[list[Power], Tag("list")], Discriminator(_form_of)]


class StatedStep(NamedTuple):
    """A step as a file gives it."""

    clock: float  # Hz
    busy: float | list[float]  # W: with every core busy, or with 1, 2, … of them
    idle: float  # W


def check_length(key: str, busy: float | list[float], cores: int) -> None:
    """For a validator: refuse a list that does not suit a cluster of that many cores."""
    if isinstance(busy, list) and len(busy) != cores:
        raise invalid_key(key, f"needs one value for each number of busy cores; give {cores}, from one core up")


def is_below_idle(busy: float | list[float], idle: float) -> bool:
    """Whether any of the busy figures is."""
    return bool(np.any(np.less(busy, idle)))


def stepped_cluster(cores: int, stated: Sequence[StatedStep]) -> Cluster:
    """The model of a cluster with those steps, which ascend."""
    by_busy_cores = [_by_busy_cores(step, cores) for step in stated]
    steps = tuple(
        Step(clock=step.clock, busy_power=powers[-1], idle_power=step.idle)
        for step, powers in zip(stated, by_busy_cores, strict=True)
    )
    partial_powers: tuple[tuple[float, ...], ...] = ()
    if cores > 1 and any(isinstance(step.busy, list) for step in stated):
        partial_powers = tuple(tuple(powers[:-1]) for powers in by_busy_cores)
    return Cluster(cores=cores, max_frequency=steps[-1].clock, steps=steps, partial_powers=partial_powers)


def _by_busy_cores(step: StatedStep, cores: int) -> list[float]:
    """Where a step has only one figure, each busy core adds the same."""
    if isinstance(step.busy, list):
        return step.busy
    powers: list[float] = np.linspace(step.idle, step.busy, cores + 1)[1:].tolist()
    return powers


def stated_busy_powers(cluster: Cluster) -> list[float] | list[list[float]]:
    """Each step's busy power, as a file would give it."""
    if not cluster.partial_powers:
        return [step.busy_power for step in cluster.steps]
    return [[*partial, step.busy_power] for partial, step in zip(cluster.partial_powers, cluster.steps, strict=True)]
