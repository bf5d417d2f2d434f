"""A meter's mean over each slot, held against the true energy of a load. The time is made up."""

import math
import random

import numpy as np
import pytest

from edgeloop.hardware.meters import meter
from edgeloop.hardware.meters.sample import PowerSample, counted_sample
from edgeloop.hardware.meters.tally import EnergyTally

PERIODS = {"ina": meter.POLL_PERIOD, "pmic": meter.SLOW_POLL_PERIOD}  # taken before the fixtures shorten them
IDLE = 2.0
BUSY = 6.0
LATENESS = 0.002  # seconds, at most, by which a poll or the end of a slot comes late


class SquareWave:
    """Busy for the first part of each slot, as when tasks start as it opens."""

    def __init__(self, slot, duty):
        self.slot = slot
        self.duty = duty
        self.mean = IDLE + duty * (BUSY - IDLE)

    def watts(self, time):
        return BUSY if time % self.slot < self.duty * self.slot else IDLE

    def joules(self, time):
        slots, rest = divmod(time, self.slot)
        return slots * self.slot * self.mean + IDLE * rest + (BUSY - IDLE) * min(rest, self.duty * self.slot)


def metered(load, period, counts_energy, seconds=60):
    """The mean of each slot."""
    chance = random.Random(0)
    polls = [(time + chance.uniform(0, LATENESS), True) for time in np.arange(0, seconds, period)]
    ends = [(load.slot * slot + chance.uniform(0, LATENESS), False) for slot in range(1, round(seconds / load.slot))]
    tally = EnergyTally(now=0.0)
    polled_at = None
    means = []
    for time, is_poll in sorted(polls + ends):
        if not is_poll:
            means.append(tally.take_mean(time).watts)
        elif counts_energy and polled_at is not None:
            microjoules = 1e6 * (load.joules(time) - load.joules(polled_at))
            tally.add(counted_sample(microjoules, time - polled_at, follows_a_sample=True), time)
        else:
            tally.add(PowerSample(watts=load.watts(time)), time)
        if is_poll:
            polled_at = time
    return np.array(means)


@pytest.mark.parametrize("duty", [0.15, 0.5])
@pytest.mark.parametrize("slot", [0.05, 0.1, 0.2, 0.25, 0.5, 1, 2])
@pytest.mark.parametrize(("kind", "counts_energy"), [("ina", False), ("pmic", False), ("ina", True)])
def test_a_square_wave_is_metered_within_three_percent(kind, counts_energy, slot, duty):
    load = SquareWave(slot, duty)
    means = metered(load, PERIODS[kind], counts_energy)
    assert means.mean() == pytest.approx(load.mean, rel=0.003 if counts_energy else 0.03)


def test_a_poll_in_step_with_the_slots_would_fail():
    load = SquareWave(slot=0.1, duty=0.15)
    assert metered(load, period=0.1, counts_energy=False).mean() > 2 * load.mean


def test_a_gap_in_the_readings_is_not_filled_in():
    tally = EnergyTally(now=0.0)
    tally.add(PowerSample(watts=4.0, holds_for=0.5), now=0.25)
    assert tally.take_mean(now=1.0) == (4.0, 0.5)
    assert tally.take_mean(now=2.0) == (None, 0.0)
    tally.add(counted_sample(microjoules=100e6, seconds=10, follows_a_sample=True), now=2.5)
    assert tally.take_mean(now=3.0) == (10.0, 0.5)


def test_a_counter_takes_back_a_guess_that_was_too_high_and_no_mean_is_negative():
    tally = EnergyTally(now=0.0)
    tally.add(PowerSample(watts=10.0, holds_for=math.inf), now=0.0)
    means = [tally.take_mean(now=1.0).watts]
    tally.add(PowerSample(watts=4.0, holds_for=math.inf, joules=4.0), now=1.0)
    means += [tally.take_mean(now).watts for now in (2.0, 3.0, 4.0)]
    assert means == [10, 0, 2, 4]
