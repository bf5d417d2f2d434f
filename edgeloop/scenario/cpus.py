"""The `cpu` key: one cluster, a list of them, or a profile."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.model.cpu import Cluster, cubic_power
from edgeloop.scenario.busy_power import (
    BusyPower,
    StatedStep,
    check_length,
    is_below_idle,
    stated_busy_powers,
    stepped_cluster,
)
from edgeloop.scenario.fields import (
    MAX_STEPS,
    CoreCount,
    Frequency,
    Kappa,
    Power,
    Section,
    invalid_key,
    scenario_folder,
)
from edgeloop.scenario.profiles import load_profile


def _as_list(value: Any) -> Any:
    """Lets a single item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


class ClusterSection(Section):
    """Cores that share a clock.

    The clock is either continuous, up to `max_frequency`, or one of `steps`. The power is either κf³ for each core,
    or listed for each step in `busy_power`.
    """

    cores: CoreCount = 1
    max_frequency: Frequency | None = None
    kappa: Kappa | None = None
    steps: Annotated[list[Frequency], Field(min_length=1, max_length=MAX_STEPS)] | None = None
    busy_power: list[BusyPower] | None = None
    idle_power: Annotated[list[Power], BeforeValidator(_as_list)] | None = None

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if self.steps is None:
            self._check_continuous_clock()
        else:
            self._check_steps(self.steps)
        has_kappa = self.kappa is not None
        has_busy_power = self.busy_power is not None
        if has_kappa == has_busy_power:
            raise invalid_key("kappa", "give either kappa, like 1e-27, or steps with busy_power")
        if any(is_below_idle(step.busy, step.idle) for step in self._stated_steps()):
            raise invalid_key("busy_power", "is below idle_power; it is the whole draw, idle power included")
        return self

    def _check_continuous_clock(self) -> None:
        if self.busy_power or len(self.idle_power or []) > 1:
            raise invalid_key("steps", 'is missing; list the clocks of the powers, like ["600 MHz", "1 GHz"]')
        if self.max_frequency is None:
            raise invalid_key("max_frequency", 'is missing; add it, like "1 GHz", or give steps or a profile')

    def _check_steps(self, clocks: list[float]) -> None:
        if any(lower >= upper for lower, upper in pairwise(clocks)):
            raise invalid_key("steps", "must rise; list each clock once, lowest first")
        if self.max_frequency is not None and self.max_frequency < clocks[0]:
            raise invalid_key("max_frequency", "is below the lowest step; raise it")
        if self.busy_power is not None and len(self.busy_power) != len(clocks):
            raise invalid_key("busy_power", f"needs one value for each step; give {len(clocks)}")
        for index, busy in enumerate(self.busy_power or []):
            check_length(f"busy_power.{index}", busy, self.cores)
        if self.idle_power is not None and len(self.idle_power) not in (1, len(clocks)):
            raise invalid_key("idle_power", f"needs one value, or one for each step; give 1 or {len(clocks)}")

    def build(self) -> Cluster:
        """The model's cluster."""
        if self.steps is not None:
            return stepped_cluster(self.cores, self._stated_steps())
        assert self.max_frequency is not None
        return Cluster(
            cores=self.cores,
            max_frequency=self.max_frequency,
            kappa=self.kappa or 0.0,
            idle_power=self.idle_power[0] if self.idle_power else 0.0,
        )

    def _stated_steps(self) -> list[StatedStep]:
        """The steps up to `max_frequency`."""
        clocks = self.steps or []
        idle_powers = self.idle_power or [0.0]
        if len(idle_powers) == 1:
            idle_powers = idle_powers * len(clocks)
        busy_powers = self.busy_power or [
            idle + cubic_power(self.cores, self.kappa or 0.0, clock)
            for clock, idle in zip(clocks, idle_powers, strict=True)
        ]
        return [
            StatedStep(clock=clock, busy=busy, idle=idle)
            for clock, busy, idle in zip(clocks, busy_powers, idle_powers, strict=True)
            if clock <= (self.max_frequency or math.inf)
        ]


def profile_name(cpu: Any) -> str | None:
    """The profile that a `cpu` value names, as in `{ profile = "pi-4b" }`, or None if it names none."""
    if isinstance(cpu, dict) and "profile" in cpu:
        return str(cpu["profile"])
    return None


def _as_cluster_tables(cpu: Any, info: ValidationInfo) -> Any:
    """Any form of `cpu` as a list of clusters.

    A profile is written out in full, so that a run's record does not depend on the profile's file.
    """
    name = profile_name(cpu)
    if name is None:
        return _as_list(cpu)
    try:
        profile = load_profile(name, scenario_folder(info))
    except InputError as error:
        raise invalid_key("profile", str(error)) from None
    for key in cpu:
        if key not in ("profile", "max_frequency"):
            raise invalid_key(key, "cannot stand beside a profile, which only max_frequency can; remove it")
    tables = [_as_table(cluster) for cluster in profile.clusters]
    if "max_frequency" in cpu:
        for table in tables:
            table["max_frequency"] = cpu["max_frequency"]
    return tables


def _as_table(cluster: Cluster) -> dict[str, Any]:
    """The keys of a ClusterSection that builds this cluster."""
    if not cluster.steps:
        return {
            "cores": cluster.cores,
            "max_frequency": cluster.max_frequency,
            "kappa": cluster.kappa,
            "idle_power": [cluster.idle_power] if cluster.idle_power else None,
        }
    return {
        "cores": cluster.cores,
        "steps": [step.clock for step in cluster.steps],
        "busy_power": stated_busy_powers(cluster),
        "idle_power": [step.idle_power for step in cluster.steps],
    }


CpuSection = Annotated[
    list[ClusterSection],
    BeforeValidator(_as_cluster_tables),
    Field(min_length=1, max_length=limits.CORES),
]
