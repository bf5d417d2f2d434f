"""One device, as a scenario describes it."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from edgeloop.model.arrivals import (
    ANY_WORKLOAD,
    ArrivalBlock,
    Arrivals,
    SizeTrace,
    has_own_cycles,
    has_own_deadlines,
    size_distribution,
    until_slot,
)
from edgeloop.model.channel import Channel
from edgeloop.model.cpu import Cluster
from edgeloop.model.mean_costs import MeanCost, mean_costs
from edgeloop.model.radio import Link
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.task_costs import Cost, WorkloadCost
from edgeloop.model.types import Amount, Count, Floats, Fraction, Name, Positive, Value
from edgeloop.model.urgency import NO_URGENCY, Urgency

Clusters = Annotated[tuple[Cluster, ...], Meta(min_length=1)]


class Device(Value, frozen=True, tag="Device"):
    """Its CPU, its link, and the work and the fading that it meets."""

    name: Name
    weight: Amount  # w
    cpu: Clusters
    link: Link
    channel: Channel
    arrivals: Arrivals
    cycles_per_bit: Positive  # L: the mean over `mix`, with all that a task costs
    mix: dict[Name, Fraction]  # each workload's part of the arriving tasks; empty for fluid work
    costs: dict[Name, Positive]  # L of each known workload. It is all that an agent of the first release reads
    other_cost: Positive  # cycles per bit, of any other workload that an application brings
    delay: Positive | None  # s: a target of its own, for the policies that take one
    workloads: dict[Name, WorkloadCost] = {}  # noqa: RUF012 (msgspec copies it). Those with more to them than an L
    server_cycles_per_bit: Positive | None = None  # L at the server, where it differs
    urgency: Urgency = NO_URGENCY  # of its group
    urgencies: dict[Name, Urgency] = {}  # noqa: RUF012 (likewise). Of the workloads that state their own
    arrival_slots: Count | None = None  # for which work arrives, if not for the whole run

    def __post_init__(self) -> None:
        named = self.arrivals.workloads if isinstance(self.arrivals, SizeTrace) else None
        if named is not None and not ANY_WORKLOAD <= named.min() <= named.max() < len(self.mix):
            raise ValueError("a trace names a workload that is not in the device's mix")
        if self.fluid and (has_own_cycles(self.arrivals) or has_own_deadlines(self.arrivals)):
            raise ValueError("a trace gives cycles or deadlines, which fluid work does not have")

    @property
    def fluid(self) -> bool:
        """Whether its work is the paper's divisible bits, and not whole tasks."""
        return not self.mix

    def cost_of(self, workload: str) -> WorkloadCost:
        """What a task of any workload costs."""
        if workload in self.workloads:
            return self.workloads[workload]
        cost = Cost(cycles_per_bit=self.costs.get(workload, self.other_cost))
        return WorkloadCost(device=cost, server=cost)

    def mean_costs(self) -> dict[str, MeanCost]:
        """What to plan with for each workload of the mix, before any task has been seen."""
        stated = {workload: MeanCost(part=part, cost=self.cost_of(workload)) for workload, part in self.mix.items()}
        return mean_costs(self.arrivals, stated)

    @property
    def has_priorities(self) -> bool:
        return any(urgency.priority for urgency in (self.urgency, *self.urgencies.values()))

    def urgency_of(self, workload: str) -> Urgency:
        return self.urgencies.get(workload, NO_URGENCY).or_else(self.urgency)

    def mean_rate(self, slot: float, slots: int) -> float:
        """The bit/s that arrive, as a mean over a run of so many slots."""
        active_slots = slots if self.arrival_slots is None else min(self.arrival_slots, slots)
        return self.arrivals.mean_rate(slot, active_slots * slot) * (active_slots / slots)

    def gain_blocks(self, seed: int, slot: float) -> Iterator[Floats]:
        return self.channel.blocks(random_stream(seed, self.name, Stream.CHANNEL), slot)

    def arrival_blocks(self, seed: int, slot: float) -> Iterator[ArrivalBlock]:
        blocks = self.arrivals.blocks(random_stream(seed, self.name, Stream.ARRIVALS), slot)
        if self.arrival_slots is not None:
            blocks = until_slot(blocks, self.arrival_slots)
        sizes = size_distribution(self.arrivals)
        if sizes is None:
            return blocks
        random = random_stream(seed, self.name, Stream.SIZES)
        return (block._replace(bits=block.bits * sizes.factors(random, len(block.bits))) for block in blocks)
