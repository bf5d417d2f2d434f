"""The `channel` and `arrivals` tables of a device group, and the models that they stand for."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from edgeloop import limits, units
from edgeloop.model import arrivals, channel
from edgeloop.model.network import PathLoss
from edgeloop.model.sizes import UniformSizes
from edgeloop.model.streams import ROUNDING
from edgeloop.scenario.fields import (
    Bitrate,
    Distance,
    Gain,
    Number,
    Rate,
    Section,
    Start,
    Time,
    TimeOrZero,
    start_validator,
)
from edgeloop.scenario.sizes import SizeRange, SizeSection, build_size
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace, ThroughputTrace
from edgeloop.units import BITS_PER_BYTE

# The paper's path loss.
_DEFAULT_GAIN_AT_1M = 1e-4  # g₀: −40 dB
_DEFAULT_EXPONENT = 4.0  # θ
_MAX_EXPONENT = 10  # free space has 2, and buildings up to about 6
_MAX_K_FACTOR = 1e9  # by then the fading is gone
_MAX_SHADOWING = 30  # dB: measurements give 4 to 12
_DEFAULT_SHADOWING_DISTANCE = 50.0  # m: a round figure, about the width of a building


class PathLossChannel(Section):
    """A gain of `gain_at_1m` / `distance` ^ `exponent`. A device's position replaces `distance`."""

    model: Literal["path-loss"]
    distance: Distance | None = None
    gain_at_1m: Gain = _DEFAULT_GAIN_AT_1M
    exponent: Annotated[Number, Field(ge=0, le=_MAX_EXPONENT)] = _DEFAULT_EXPONENT
    shadowing: Annotated[float, BeforeValidator(units.DECIBELS.parse), Field(ge=0, le=_MAX_SHADOWING)] | None = None
    shadowing_distance: Distance | None = None

    def path_loss(self) -> PathLoss:
        return PathLoss(
            gain_at_1m=self.gain_at_1m,
            exponent=self.exponent,
            k_factor=self._k_factor(),
            shadowing=self.shadowing or 0.0,
            shadowing_distance=self.shadowing_distance or _DEFAULT_SHADOWING_DISTANCE,
        )

    def _k_factor(self) -> float:
        return math.inf


class RayleighChannel(PathLossChannel):
    """A gain that fades anew in each slot, around that of the path loss."""

    model: Literal["rayleigh"]  # type: ignore[assignment]

    def _k_factor(self) -> float:
        return 0.0


class RicianChannel(PathLossChannel):
    """Likewise, with a direct path that has `k_factor` times the power of all the others."""

    model: Literal["rician"]  # type: ignore[assignment]
    k_factor: Annotated[float, BeforeValidator(units.GAIN.parse), Field(ge=0, le=_MAX_K_FACTOR)]

    def _k_factor(self) -> float:
        return self.k_factor


class ConstantChannel(Section):
    """The same gain in every slot."""

    model: Literal["constant"]
    gain: Gain


class WiredChannel(Section):
    """A cable of a fixed rate, which takes none of the radio's time."""

    model: Literal["wired"]
    rate: Bitrate
    delay: TimeOrZero | None = None  # this and the next are the radio's, unless given
    downlink_rate: Bitrate | None = None


class UniformArrivals(SizeRange):
    """One arrival in each slot, whose size is uniform between `min` and `max`, as in the paper."""

    model: Literal["uniform"]


class PoissonArrivals(Section):
    """Arrivals at random times, `rate` a second on average."""

    model: Literal["poisson"]
    rate: Rate
    size: SizeSection


class BernoulliArrivals(Section):
    """One arrival in a slot with that `probability`, and otherwise none."""

    model: Literal["bernoulli"]
    probability: Annotated[Number, Field(ge=0, le=1)]
    size: SizeSection


class PeriodicArrivals(Section):
    """Arrivals that are `period` apart. `phase` is the time of the first, or says how to choose it for each device."""

    model: Literal["periodic"]
    period: Time
    size: SizeSection
    phase: Annotated[Start, start_validator("a phase", "30 ms")] | None = None


class OnOffArrivals(Section):
    """Poisson arrivals in bursts. `on` and `off` are the mean lengths of a burst and of a pause."""

    model: Literal["on-off"]
    rate: Rate  # during a burst
    size: SizeSection
    on: Time
    off: Time


class NoArrivals(Section):
    """For a device whose tasks all come from an application."""

    model: Literal["none"]


ModelledChannel = RayleighChannel | RicianChannel | PathLossChannel | ConstantChannel | WiredChannel
ChannelSection = ModelledChannel | ChannelTrace | ThroughputTrace
OwnLink = WiredChannel | ThroughputTrace  # these take no share of an access point's band
ModelledArrivals = UniformArrivals | PoissonArrivals | BernoulliArrivals | PeriodicArrivals | OnOffArrivals | NoArrivals
ArrivalSection = ModelledArrivals | ArrivalTrace


def build_channel(section: ModelledChannel) -> channel.Channel:
    match section:
        case PathLossChannel():
            assert section.distance is not None
            gain = float(channel.path_gain(section.gain_at_1m, section.distance, section.exponent))
            if isinstance(section, RicianChannel):
                return channel.Rician(mean_gain=gain, k_factor=section.k_factor)
            return channel.Rayleigh(mean_gain=gain) if isinstance(section, RayleighChannel) else channel.Constant(gain)
        case ConstantChannel():
            return channel.Constant(gain=section.gain)
        case WiredChannel():
            return channel.Constant(gain=1.0)  # its rate is in the device's Link


def build_arrivals(section: ModelledArrivals) -> arrivals.Arrivals:
    """The model of a group's arrivals, in phase 0."""
    match section:
        case UniformArrivals():
            return arrivals.Uniform(least=section.min, most=section.max)
        case PoissonArrivals():
            size = build_size(section.size)
            return arrivals.Poisson(rate=section.rate, size=size.mean, sizes=size.sizes)
        case BernoulliArrivals():
            size = build_size(section.size)
            return arrivals.Bernoulli(probability=section.probability, size=size.mean, sizes=size.sizes)
        case PeriodicArrivals():
            size = build_size(section.size)
            return arrivals.Periodic(period=section.period, size=size.mean, sizes=size.sizes)
        case OnOffArrivals():
            size = build_size(section.size)
            return arrivals.OnOff(rate=section.rate, size=size.mean, sizes=size.sizes, on=section.on, off=section.off)
        case NoArrivals():
            return arrivals.Poisson(rate=0.0, size=0.0)


def describe_exceeded_limit(model: arrivals.Arrivals, slot: float, *, whole_tasks: bool) -> str | None:
    """What is wrong, if the arrivals are too many for a slot or too large for a task. Else None."""
    match model:
        case arrivals.Uniform():
            per_slot = 1.0
            largest_bits = model.most
        case arrivals.Poisson() | arrivals.OnOff():
            per_slot = model.rate * slot
            largest_bits = model.size
        case arrivals.Bernoulli():
            per_slot = 1.0
            largest_bits = model.size
        case arrivals.Periodic():
            per_slot = slot / model.period
            largest_bits = model.size
        case arrivals.SizeTrace():
            # A trace's rows are in memory already, and as fluid work those of a slot are only added up.
            per_slot = _most_rows_in_a_slot(model, slot) if whole_tasks else 0
            largest_bits = model.values.max(initial=0)
    sizes = arrivals.size_distribution(model)
    if isinstance(sizes, UniformSizes):  # the others have no largest size, so their draws are cut to the limit
        largest_bits *= 1 + sizes.spread
    if per_slot > limits.TASKS_PER_SLOT:
        return f"{per_slot:,.0f} arrivals in a slot are past the limit of {limits.TASKS_PER_SLOT:,}; shorten run.slot"
    if whole_tasks and largest_bits > BITS_PER_BYTE * limits.TASK_BYTES:
        return f"a task is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it"
    return None


def _most_rows_in_a_slot(trace: arrivals.SizeTrace, slot: float) -> int:
    slot_of_each_row = np.floor(trace.times / slot + ROUNDING)
    _, rows_in_each_slot = np.unique(slot_of_each_row, return_counts=True)
    return int(rows_in_each_slot.max(initial=0))
