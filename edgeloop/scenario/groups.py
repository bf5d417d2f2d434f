"""A `[devices.NAME]` table: a group of like devices."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from edgeloop import limits
from edgeloop.model.device import Device
from edgeloop.model.radio import Link
from edgeloop.scenario.cpus import CpuSection, named_profile
from edgeloop.scenario.fields import MAX_CYCLES_PER_BIT, Number, Power, Section, Time, Weight, Whole, invalid_key
from edgeloop.scenario.sources import ArrivalSection, ChannelSection, build_arrivals, build_channel
from edgeloop.tasks.costs import DEFAULT_CYCLES_PER_BIT, Costs

FLUID = "fluid"  # the paper's workload: bits that split anywhere, not whole tasks

_DEFAULT_MAX_TX_POWER = 0.5  # W: the paper's p_max
# How alike two workloads' names must be, from 0 to 1, for one to count as a typing error. It is stricter than
# difflib's usual 0.6, since a match here refuses the scenario.
_TYPO_SIMILARITY = 0.8


def _check_name(name: str) -> str:
    if not (0 < len(name) <= limits.NAME_LENGTH and name.isprintable()):
        raise ValueError(f"a name has 1 to {limits.NAME_LENGTH} printable characters; rename it")
    return name


def _as_mix(workload: Any) -> Any:
    """One name, or a list of names, as a table that gives each an equal part."""
    if isinstance(workload, str):
        return {workload: 1}
    if isinstance(workload, list) and all(isinstance(name, str) for name in workload):
        return dict.fromkeys(workload, 1)
    return workload


PlainName = Annotated[str, AfterValidator(_check_name)]
# The model divides by both of these, so they are kept away from zero.
_CyclesPerBit = Annotated[Number, Field(ge=1e-6, le=MAX_CYCLES_PER_BIT)]
_Part = Annotated[Number, Field(ge=1e-6, le=1e12)]  # of a mix, as in `{ edges = 3, fft = 1 }`
_Mix = Annotated[dict[PlainName, _Part], BeforeValidator(_as_mix), Field(min_length=1)]


class Group(Section):
    """Devices that differ only in their names, and so in their random draws."""

    name: PlainName | None = None  # of the only device, in place of GROUP-0
    count: Annotated[Whole, Field(ge=1, le=limits.DEVICES)] = 1
    weight: Weight = 1.0
    workload: _Mix = Field(default={FLUID: 1.0})
    cycles_per_bit: _CyclesPerBit | dict[PlainName, _CyclesPerBit] = DEFAULT_CYCLES_PER_BIT
    max_tx_power: Power = _DEFAULT_MAX_TX_POWER
    min_tx_power: Power = 0.0
    delay: Time | None = None
    cpu: CpuSection
    channel: Annotated[ChannelSection, Field(discriminator="model")]
    arrivals: Annotated[ArrivalSection, Field(discriminator="model")]

    @model_validator(mode="before")
    @classmethod
    def _default_costs_from_profile(cls, table: Any, info: ValidationInfo) -> Any:
        if isinstance(table, dict) and "cycles_per_bit" not in table:
            profile = named_profile(table.get("cpu"), info)
            if profile and profile.cycles_per_bit:
                return table | {"cycles_per_bit": profile.cycles_per_bit}
        return table

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if FLUID in self.workload and len(self.workload) > 1:
            raise invalid_key("workload", "fluid work cannot be mixed with tasks; give it a group of its own")
        if isinstance(self.cycles_per_bit, dict):
            self._refuse_misspelt_costs(self.cycles_per_bit)
        if self.name is not None and self.count > 1:
            raise invalid_key("name", "names one device, and this group has several; remove it")
        if self.min_tx_power > self.max_tx_power:
            raise invalid_key("min_tx_power", "is above max_tx_power; lower it")
        return self

    def _refuse_misspelt_costs(self, costs: dict[str, float]) -> None:
        """A workload without a cost gets the default, so a cost under a misspelt name would be ignored in silence."""
        unused_names = costs.keys() - self.workload.keys()
        for workload in self.workload:
            if workload in costs:
                continue
            if similar := get_close_matches(workload, unused_names, n=1, cutoff=_TYPO_SIMILARITY):
                message = f"did you mean '{workload}'? If not, give that a figure too"
                raise invalid_key(f"cycles_per_bit.{similar[0]}", message)

    def devices(self, group_name: str, link: Link, duration: float) -> Iterator[Device]:
        """The model of each device, for a run of `duration` seconds. Raises InputError if a trace cannot be read."""
        total_parts = sum(self.workload.values())
        mix = {workload: part / total_parts for workload, part in self.workload.items()}
        task_mix = {workload: share for workload, share in mix.items() if workload != FLUID}

        if isinstance(self.cycles_per_bit, dict):
            other_cost = DEFAULT_CYCLES_PER_BIT
            costs = dict.fromkeys(mix, other_cost) | self.cycles_per_bit
        else:
            other_cost = self.cycles_per_bit
            costs = dict.fromkeys(mix, other_cost)
        mean_cost = Costs(stated=costs).mean(mix)

        cpu = tuple(cluster.build() for cluster in self.cpu)
        channel = build_channel(self.channel, duration)
        arrivals = build_arrivals(self.arrivals, duration)
        for name in self.device_names(group_name):
            yield Device(
                name=name,
                weight=self.weight,
                cpu=cpu,
                link=link,
                channel=channel,
                arrivals=arrivals,
                cycles_per_bit=mean_cost,
                mix=task_mix,
                costs=costs,
                other_cost=other_cost,
                delay=self.delay,
            )

    def device_names(self, group_name: str) -> list[str]:
        """`GROUP-0`, `GROUP-1` and so on, unless the group's one device has a name of its own."""
        if self.name:
            return [self.name]
        return [f"{group_name}-{index}" for index in range(self.count)]
