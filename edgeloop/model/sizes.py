"""How the sizes of arrivals vary about their mean. Each draws factors whose own mean is 1."""

import math

from numpy.random import Generator

from edgeloop.model.types import Amount, Floats, Fraction, Value


class UniformSizes(Value, frozen=True, tag="UniformSizes"):
    """From 1 − `spread` to 1 + `spread` times the mean."""

    spread: Fraction

    def factors(self, random: Generator, count: int) -> Floats:
        return random.uniform(1 - self.spread, 1 + self.spread, count)


class ExponentialSizes(Value, frozen=True, tag="ExponentialSizes"):
    """As in an M/M/1 queue."""

    def factors(self, random: Generator, count: int) -> Floats:
        return random.standard_exponential(count)


class LognormalSizes(Value, frozen=True, tag="LognormalSizes"):
    """A long tail, as files and compressed frames have."""

    variation: Amount  # the standard deviation over the mean

    def factors(self, random: Generator, count: int) -> Floats:
        log_variance = math.log1p(self.variation**2)
        return random.lognormal(-log_variance / 2, math.sqrt(log_variance), count)


Sizes = UniformSizes | ExponentialSizes | LognormalSizes
