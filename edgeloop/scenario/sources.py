"""The `channel` and `arrivals` tables of a device group, and the models that they stand for."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from edgeloop import limits
from edgeloop.model import arrivals, channel
from edgeloop.model.streams import ROUNDING
from edgeloop.scenario.fields import Bitrate, Distance, Gain, Number, Rate, Section, Size, Time, mistake
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace


class RayleighChannel(Section):
    model: Literal["rayleigh"]
    distance: Distance
    gain_at_1m: Gain = 1e-4
    exponent: Annotated[Number, Field(ge=0, le=10)] = 4.0


class ConstantChannel(Section):
    model: Literal["constant"]
    gain: Gain


class WiredChannel(Section):
    model: Literal["wired"]
    rate: Bitrate


class UniformArrivals(Section):
    model: Literal["uniform"]
    min: Size = 0.0
    max: Size

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise mistake("min", "is above max; lower it")
        return self


class PoissonArrivals(Section):
    model: Literal["poisson"]
    rate: Rate
    size: Size


class PeriodicArrivals(Section):
    model: Literal["periodic"]
    period: Time
    size: Size


class OnOffArrivals(Section):
    model: Literal["on-off"]
    rate: Rate
    size: Size
    on: Time
    off: Time


class NoArrivals(Section):
    """For a device whose tasks all come from an application."""

    model: Literal["none"]


ChannelSection = RayleighChannel | ConstantChannel | WiredChannel | ChannelTrace
ArrivalSection = UniformArrivals | PoissonArrivals | PeriodicArrivals | OnOffArrivals | ArrivalTrace | NoArrivals


def build_channel(section: ChannelSection, duration: float) -> channel.Channel:
    match section:
        case RayleighChannel():
            return channel.Rayleigh(min(channel.path_gain(section.gain_at_1m, section.distance, section.exponent), 1.0))
        case ConstantChannel():
            return channel.Constant(section.gain)
        case WiredChannel():
            return channel.Constant(1.0)
        case ChannelTrace():
            times, gains = section.read()
            return channel.GainTrace.of(times[times <= duration], gains[times <= duration])


def build_arrivals(section: ArrivalSection, duration: float) -> arrivals.Arrivals:
    match section:
        case UniformArrivals():
            return arrivals.Uniform(section.min, section.max)
        case PoissonArrivals():
            return arrivals.Poisson(section.rate, section.size)
        case PeriodicArrivals():
            return arrivals.Periodic(section.period, section.size)
        case OnOffArrivals():
            return arrivals.OnOff(section.rate, section.size, section.on, section.off)
        case NoArrivals():
            return arrivals.Poisson(0.0, 0.0)
        case ArrivalTrace():
            times, bits = section.read()
            return arrivals.SizeTrace.of(times[times <= duration], bits[times <= duration])


def past_limits(model: arrivals.Arrivals, slot: float, whole_tasks: bool) -> str | None:
    """What is wrong, if arrivals are too many for a slot or too large for a task."""
    match model:
        case arrivals.Uniform():
            each_slot = 1.0
            largest = model.most
        case arrivals.Poisson() | arrivals.OnOff():
            each_slot = model.rate * slot
            largest = model.size
        case arrivals.Periodic():
            each_slot = slot / model.period
            largest = model.size
        case arrivals.SizeTrace():
            _, counts = np.unique(np.floor(model.times / slot + ROUNDING), return_counts=True)
            each_slot = counts.max(initial=0) * whole_tasks
            largest = model.values.max(initial=0)
    if each_slot > limits.TASKS_PER_SLOT:
        return f"{each_slot:,.0f} arrivals in a slot are past the limit of {limits.TASKS_PER_SLOT:,}; shorten run.slot"
    if whole_tasks and largest > 8 * limits.TASK_BYTES:
        return f"a task is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it"
    return None
