"""A `[devices.NAME]` table: a group of like devices."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from edgeloop import limits
from edgeloop.model.device import Device
from edgeloop.model.radio import Link
from edgeloop.scenario.cpus import CpuSection, named_profile
from edgeloop.scenario.fields import Number, Power, Section, Time, Weight, Whole, mistake
from edgeloop.scenario.sources import ArrivalSection, ChannelSection, build_arrivals, build_channel
from edgeloop.tasks.costs import DEFAULT_CYCLES_PER_BIT, Costs

FLUID = "fluid"


def _plain_name(name: str) -> str:
    if not (0 < len(name) <= limits.NAME_LENGTH and name.isprintable()):
        raise ValueError(f"a name has 1 to {limits.NAME_LENGTH} printable characters; rename it")
    return name


def _as_mix(workload: Any) -> Any:
    if isinstance(workload, str):
        return {workload: 1}
    if isinstance(workload, list) and all(isinstance(name, str) for name in workload):
        return dict.fromkeys(workload, 1)
    return workload


PlainName = Annotated[str, AfterValidator(_plain_name)]
_Positive = Annotated[Number, Field(ge=1e-6, le=1e12)]
_Mix = Annotated[dict[PlainName, _Positive], BeforeValidator(_as_mix), Field(min_length=1)]


class Group(Section):
    name: PlainName | None = None  # of the only device, in place of GROUP-0
    count: Annotated[Whole, Field(ge=1, le=limits.DEVICES)] = 1
    weight: Weight = 1.0
    workload: _Mix = Field(default={FLUID: 1.0})
    cycles_per_bit: _Positive | dict[PlainName, _Positive] = DEFAULT_CYCLES_PER_BIT
    max_tx_power: Power = 0.5
    min_tx_power: Power = 0.0
    delay: Time | None = None
    cpu: CpuSection
    channel: Annotated[ChannelSection, Field(discriminator="model")]
    arrivals: Annotated[ArrivalSection, Field(discriminator="model")]

    @model_validator(mode="before")
    @classmethod
    def _costs_from_the_profile(cls, table: Any, info: ValidationInfo) -> Any:
        if isinstance(table, dict) and "cycles_per_bit" not in table:
            profile = named_profile(table.get("cpu"), info)
            if profile and profile.cycles_per_bit:
                return table | {"cycles_per_bit": profile.cycles_per_bit}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> "Group":
        if FLUID in self.workload and len(self.workload) > 1:
            raise mistake("workload", "fluid work cannot be mixed with tasks; give it a group of its own")
        if isinstance(self.cycles_per_bit, dict):
            for workload in self.workload.keys() - self.cycles_per_bit.keys():
                for near in get_close_matches(workload, self.cycles_per_bit.keys() - self.workload.keys(), 1, 0.8):
                    raise mistake(
                        f"cycles_per_bit.{near}", f"did you mean '{workload}'? If not, give that a figure too"
                    )
        if self.name is not None and self.count > 1:
            raise mistake("name", "names one device, and this group has several; remove it")
        if self.min_tx_power > self.max_tx_power:
            raise mistake("min_tx_power", "is above max_tx_power; lower it")
        return self

    def devices(self, name: str, link: Link, duration: float) -> Iterator[Device]:
        total = sum(self.workload.values())
        mix = {workload: part / total for workload, part in self.workload.items()}
        stated = self.cycles_per_bit
        table, other = (stated, DEFAULT_CYCLES_PER_BIT) if isinstance(stated, dict) else ({}, stated)
        costs = dict.fromkeys(mix, other) | table
        mean_cost = Costs(costs).mean(mix)
        cpu = tuple(cluster.build() for cluster in self.cpu)
        channel = build_channel(self.channel, duration)
        arrivals = build_arrivals(self.arrivals, duration)
        mix.pop(FLUID, None)
        for own_name in self.device_names(name):
            yield Device(own_name, self.weight, cpu, link, channel, arrivals, mean_cost, mix, costs, other, self.delay)

    def device_names(self, group: str) -> list[str]:
        return [self.name] if self.name else [f"{group}-{index}" for index in range(self.count)]
