"""One device, as a scenario describes it."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from edgeloop.model.arrivals import ArrivalBlock, Arrivals
from edgeloop.model.channel import Channel
from edgeloop.model.cpu import Cluster
from edgeloop.model.radio import Link
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.types import Amount, Floats, Fraction, Name, Positive, Value

Clusters = Annotated[tuple[Cluster, ...], Meta(min_length=1)]


class Device(Value, frozen=True, tag="Device"):
    """Its CPU, its link, and the work and the fading that it meets."""

    name: Name
    weight: Amount  # w
    cpu: Clusters
    link: Link
    channel: Channel
    arrivals: Arrivals
    cycles_per_bit: Positive  # L: the mean over `mix`
    mix: dict[Name, Fraction]  # each workload's part of the arriving tasks; empty for fluid work
    costs: dict[Name, Positive]  # cycles per bit, of each workload in `mix` and of any other that is known
    other_cost: Positive  # cycles per bit, of any other workload that an application brings
    delay: Positive | None  # s: a target of its own, for the policies that take one

    @property
    def fluid(self) -> bool:
        """Whether its work is the paper's divisible bits, and not whole tasks."""
        return not self.mix

    def gain_blocks(self, seed: int, slot: float) -> Iterator[Floats]:
        return self.channel.blocks(random_stream(seed, self.name, Stream.CHANNEL), slot)

    def arrival_blocks(self, seed: int, slot: float) -> Iterator[ArrivalBlock]:
        return self.arrivals.blocks(random_stream(seed, self.name, Stream.ARRIVALS), slot)
