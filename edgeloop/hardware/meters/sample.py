"""One reading of a power sensor."""

from typing import NamedTuple

from edgeloop.hardware.background import MAX_READING_AGE

# Seconds for which a sensor that answers at once is believed. It is three of the slowest polls, so that only a
# stall counts as a gap.
BRIEFLY = 0.5
_MICROJOULES_PER_JOULE = 1e6


class PowerSample(NamedTuple):
    """It stands for the time until the next sample, but for `holds_for` at most."""

    watts: float
    holds_for: float = BRIEFLY  # seconds
    joules: float | None = None  # since the previous sample, if a counter gives that
    radio_watts: float | None = None  # the part of `watts` that feeds the radio, if that has a rail of its own
    clipping: str | None = None  # if the power was beyond the sensor's range: what to tell the user


def counted_sample(microjoules: float, seconds: float, follows_a_sample: bool) -> PowerSample:
    """What an energy counter gained in `seconds`. Those began with the previous sample, if it `follows_a_sample`."""
    joules = microjoules / _MICROJOULES_PER_JOULE
    return PowerSample(watts=joules / seconds, holds_for=MAX_READING_AGE, joules=joules if follows_a_sample else None)
