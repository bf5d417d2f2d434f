"""The `cpu` key: one cluster, a list of them, or a profile."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.model.cpu import Cluster, cubic_power
from edgeloop.scenario.fields import Frequency, Number, Power, Section, Whole, mistake
from edgeloop.scenario.profiles import Profile, load_profile


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class ClusterSection(Section):
    cores: Annotated[Whole, Field(ge=1, le=limits.CORES)] = 1
    max_frequency: Frequency | None = None
    kappa: Annotated[Number, Field(ge=0, le=1e-9)] | None = None
    steps: Annotated[list[Frequency], Field(min_length=1, max_length=1000)] | None = None
    busy_power: list[Power] | None = None
    idle_power: Annotated[list[Power], BeforeValidator(_as_list)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.steps is None:
            if self.busy_power or self.idle_power:
                raise mistake("steps", 'is missing; list the clocks of the powers, like ["600 MHz", "1 GHz"]')
            if self.max_frequency is None:
                raise mistake("max_frequency", 'is missing; add it, like "1 GHz", or give steps or a profile')
        elif any(lower >= upper for lower, upper in pairwise(self.steps)):
            raise mistake("steps", "must rise; list each clock once, lowest first")
        elif self.max_frequency is not None and self.max_frequency < self.steps[0]:
            raise mistake("max_frequency", "is below the lowest step; raise it")
        elif self.busy_power is not None and len(self.busy_power) != len(self.steps):
            raise mistake("busy_power", f"needs one value for each step; give {len(self.steps)}")
        elif self.idle_power is not None and len(self.idle_power) not in (1, len(self.steps)):
            raise mistake("idle_power", f"needs one value, or one for each step; give 1 or {len(self.steps)}")
        if (self.kappa is None) == (self.busy_power is None):
            raise mistake("kappa", "give either kappa, like 1e-27, or steps with busy_power")
        if any(busy < idle for _, busy, idle in self.build().steps):
            raise mistake("busy_power", "is below idle_power; it is the whole draw, idle power included")
        return self

    def build(self) -> Cluster:
        kappa = self.kappa or 0.0
        top = self.max_frequency or float("inf")
        if self.steps is None:
            return Cluster(self.cores, top, kappa)
        idle = self.idle_power or [0.0]
        idle = idle * (len(self.steps) // len(idle))
        busy = self.busy_power or [
            rest + cubic_power(self.cores, kappa, clock) for clock, rest in zip(self.steps, idle, strict=True)
        ]
        steps = tuple(step for step in zip(self.steps, busy, idle, strict=True) if step[0] <= top)
        return Cluster(self.cores, steps[-1][0], steps=steps)


def named_profile(cpu: Any, info: ValidationInfo) -> Profile | None:
    if not (isinstance(cpu, dict) and "profile" in cpu):
        return None
    try:
        return load_profile(str(cpu["profile"]), (info.context or {}).get("folder", Path()))
    except InputError as error:
        raise mistake("cpu.profile" if info.field_name is None else "profile", str(error)) from None


def _expand(cpu: Any, info: ValidationInfo) -> Any:
    """A profile is written out in full, so that a run's record does not depend on its file."""
    profile = named_profile(cpu, info)
    if profile is None:
        return _as_list(cpu)
    for key in cpu.keys() - {"profile", "max_frequency"}:
        raise mistake(key, "cannot stand beside a profile, which only max_frequency can; remove it")
    cap = {key: cpu[key] for key in cpu.keys() & {"max_frequency"}}
    return [_as_table(cluster) | cap for cluster in profile.clusters]


def _as_table(cluster: Cluster) -> dict[str, Any]:
    if not cluster.steps:
        return {"cores": cluster.cores, "max_frequency": cluster.max_frequency, "kappa": cluster.kappa}
    clocks, busy, idle = zip(*cluster.steps, strict=True)
    return {"cores": cluster.cores, "steps": clocks, "busy_power": busy, "idle_power": idle}


CpuSection = Annotated[list[ClusterSection], BeforeValidator(_expand), Field(min_length=1, max_length=limits.CORES)]
