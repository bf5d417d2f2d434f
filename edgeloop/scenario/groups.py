"""A `[devices.NAME]` table: a group of like devices."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from edgeloop import limits
from edgeloop.scenario.cpus import CpuSection
from edgeloop.scenario.fields import (
    CyclesPerBit,
    Deadline,
    Number,
    PlainName,
    Power,
    Priority,
    Section,
    Time,
    Weight,
    Whole,
    invalid_key,
)
from edgeloop.scenario.mobility import MobilitySection, TrackTrace, Waypoints
from edgeloop.scenario.points import Position
from edgeloop.scenario.sources import ArrivalSection, ChannelSection, PathLossChannel
from edgeloop.scenario.traces import ChannelTrace
from edgeloop.scenario.workloads import FLUID, MeasuredCosts
from edgeloop.tasks.costs import DEFAULT_CYCLES_PER_BIT

_DEFAULT_MAX_TX_POWER = 0.5  # W: the paper's p_max


def _as_mix(workload: Any) -> Any:
    """One name, or a list of names, as a table that gives each an equal part."""
    if isinstance(workload, str):
        return {workload: 1}
    if isinstance(workload, list) and all(isinstance(name, str) for name in workload):
        return dict.fromkeys(workload, 1)
    return workload


# The model divides by the sum of the parts, so they are kept away from zero.
_Part = Annotated[Number, Field(ge=1e-6, le=1e12)]  # of a mix, as in `{ edges = 3, fft = 1 }`
_Mix = Annotated[dict[PlainName, _Part], BeforeValidator(_as_mix), Field(min_length=1)]


class Group(Section):
    """Devices that differ only in their names, and so in their random draws."""

    name: PlainName | None = None  # of the only device, in place of GROUP-0
    count: Annotated[Whole, Field(ge=1, le=limits.DEVICES)] = 1
    weight: Weight = 1.0
    workload: _Mix = Field(default={FLUID: 1.0})
    cycles_per_bit: CyclesPerBit | dict[PlainName, CyclesPerBit] = DEFAULT_CYCLES_PER_BIT
    measured: MeasuredCosts | None = None  # the loader adds those of the CPU's profile
    max_tx_power: Power = _DEFAULT_MAX_TX_POWER
    min_tx_power: Power = 0.0
    delay: Time | None = None
    deadline: Deadline | None = None
    priority: Priority | None = None
    cpu: CpuSection
    channel: Annotated[ChannelSection, Field(discriminator="model")]
    arrivals: Annotated[ArrivalSection, Field(discriminator="model")]
    arrivals_until: Time | None = None
    position: Position | None = None
    mobility: Annotated[MobilitySection, Field(discriminator="model")] | None = None
    access_point: PlainName | None = None  # the only one that it may use

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if FLUID in self.workload and len(self.workload) > 1:
            raise invalid_key("workload", "fluid work cannot be mixed with tasks; give it a group of its own")
        for key in ("deadline", "priority"):
            if FLUID in self.workload and getattr(self, key) is not None:
                raise invalid_key(key, "is for whole tasks, and this group has fluid work; give it a workload")
        for key in ("cycles", "deadline"):
            if FLUID in self.workload and getattr(self.arrivals, key, None) is not None:
                raise invalid_key(f"arrivals.{key}", "is for whole tasks; give the group a workload")
        if self.name is not None and self.count > 1:
            raise invalid_key("name", "names one device, and this group has several; remove it")
        if self.min_tx_power > self.max_tx_power:
            raise invalid_key("min_tx_power", "is above max_tx_power; lower it")
        return self

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.position is not None and isinstance(self.mobility, Waypoints | TrackTrace):
            raise invalid_key("position", "is given by the first point of mobility; remove it")
        if isinstance(self.channel, PathLossChannel) and not self.has_place:
            if self.channel.distance is None:
                raise invalid_key("channel.distance", "is missing; add it, or give the group a position")
            if self.channel.shadowing:
                raise invalid_key("channel.shadowing", "differs from place to place; give the group a position")
        return self

    @property
    def has_place(self) -> bool:
        return self.position is not None or self.mobility is not None

    @property
    def hears_each_access_point(self) -> bool:
        """Whether its channel differs from one access point to the next."""
        if isinstance(self.channel, ChannelTrace):
            return self.channel.access_point is not None
        return isinstance(self.channel, PathLossChannel) and self.has_place

    def mix(self) -> dict[str, float]:
        """Each workload's part of the arrivals. The parts add up to 1."""
        total_parts = sum(self.workload.values())
        return {workload: part / total_parts for workload, part in self.workload.items()}

    def states_cycles_per_bit(self) -> bool:
        """False if `cycles_per_bit` is only the default, which a workload with a fixed cost does not get."""
        return "cycles_per_bit" in self.model_fields_set

    def common_cycles_per_bit(self) -> float | None:
        """The one number that the group states for all workloads, if it does."""
        if isinstance(self.cycles_per_bit, dict) or not self.states_cycles_per_bit():
            return None
        return self.cycles_per_bit

    def cycles_per_bit_by_workload(self) -> dict[str, float]:
        """The group's table, which is empty if it gives one number."""
        return self.cycles_per_bit if isinstance(self.cycles_per_bit, dict) else {}

    def device_names(self, group_name: str) -> list[str]:
        """`GROUP-0`, `GROUP-1` and so on, unless the group's one device has a name of its own."""
        if self.name:
            return [self.name]
        return [f"{group_name}-{index}" for index in range(self.count)]
