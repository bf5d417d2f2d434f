"""The `size` key of arrivals: one size, or a distribution."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from edgeloop.model import sizes
from edgeloop.scenario.fields import Section, Size, invalid_key

_Mean = Annotated[Size, Field(ge=1)]  # the model divides by it


class SizeRange(Section):
    """Sizes that are uniform between `min` and `max`."""

    min: Size = 0.0
    max: Size

    @model_validator(mode="after")
    def _check_min_is_not_above_max(self) -> Self:
        if self.min > self.max:
            raise invalid_key("min", "is above max; lower it")
        return self


class UniformSize(SizeRange):
    """Any size in the range is as likely as any other."""

    distribution: Literal["uniform"]


class ExponentialSize(Section):
    """As in an M/M/1 queue."""

    distribution: Literal["exponential"]
    mean: _Mean


class LognormalSize(Section):
    """`mean` and the standard `deviation` are those of the sizes, not of their logarithms."""

    distribution: Literal["lognormal"]
    mean: _Mean
    deviation: Size


def _form_of(size: Any) -> str:
    return "table" if isinstance(size, dict | Section) else "quantity"


SizeDistribution = UniformSize | ExponentialSize | LognormalSize
SizeSection = Annotated[
    Annotated[Size, Tag("quantity")] | Annotated[SizeDistribution, Field(discriminator="distribution"), Tag("table")],
    Discriminator(_form_of),
]


class SizeModel(NamedTuple):
    """Sizes as the model's arrivals take them."""

    mean: float  # bits
    sizes: sizes.Sizes | None  # None if they do not vary


def build_size(section: float | SizeDistribution) -> SizeModel:
    """The model of a `size` key."""
    match section:
        case UniformSize():
            total = section.min + section.max
            spread = (section.max - section.min) / total if total else 0.0
            return SizeModel(mean=total / 2, sizes=sizes.UniformSizes(spread=spread))
        case ExponentialSize():
            return SizeModel(mean=section.mean, sizes=sizes.ExponentialSizes())
        case LognormalSize():
            variation = section.deviation / section.mean
            return SizeModel(mean=section.mean, sizes=sizes.LognormalSizes(variation=variation))
        case _:
            return SizeModel(mean=section, sizes=None)
