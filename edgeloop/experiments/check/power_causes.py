"""Holds a machine's meter against the power model."""

from collections.abc import Iterator

import numpy as np

from edgeloop.experiments.check.figures import PhaseFigures, Power
from edgeloop.experiments.check.findings import (
    BUSY_POWER,
    IDLE_DRIFT,
    IDLE_POWER,
    LEAST_COVERAGE,
    Cause,
    Finding,
    NotChecked,
)
from edgeloop.experiments.check.machines import Machine
from edgeloop.results.columns import Rows
from edgeloop.text import percentage, quantity

_SHUNT_FACTORS = (7, 14)  # around the 10 by which the usual 0.1 Ω shunt differs from the driver's 0.01 Ω
_METERS_WITHOUT_A_SHUNT = ("pmic", "rapl")

_CALIBRATE = "run `edgeloop calibrate` with this meter, and give the machine that profile"
_STATE_THE_SHUNT = "a factor near 10 suggests an INA sensor's shunt; give it in ohms, as in --meter ina:shunt=0.1"


def judge_power(machine: Machine, figures: list[PhaseFigures], rows: Rows) -> Iterator[Finding]:
    """`figures` start with those of the idle phase."""
    if not machine.has_real_cpu:
        yield NotChecked("energy", "its CPU is simulated, so what it draws has nothing to do with the model")
        return
    if machine.meter is None:
        yield NotChecked("energy", "it has no meter; start its agent with --meter")
        return
    coverage = _coverage(machine, rows)
    idle = figures[0].power
    if coverage is not None and coverage < LEAST_COVERAGE:
        yield Cause(
            name="low meter coverage",
            evidence=f"its readings cover {percentage(coverage, 0)} of the time, and {LEAST_COVERAGE:.0%} is needed",
            remedy="use a meter that reads several times a second, and see that it keeps answering",
        )
        yield NotChecked("energy", "its meter's readings cover too little")
    elif idle is None:
        yield NotChecked("energy", "there is no reading from the idle phase")
    else:
        if coverage is None:
            yield NotChecked("meter coverage", "its agent does not tell it; upgrade edgeloop there")
        yield from _judge_idle_power(machine, idle)
        yield from _judge_busy_power(machine, idle, figures[1:])


def _coverage(machine: Machine, rows: Rows) -> float | None:
    """Of the slots that it reported on. None if its agent has readings, and does not say what they cover."""
    is_reported = ~np.isnan(machine.modelled_power(rows))
    has_reading = ~np.isnan(machine.column(rows, "metered_power_w")[is_reported])
    coverage = machine.column(rows, "meter_coverage")[is_reported]
    if not is_reported.any() or np.isnan(coverage[has_reading]).any():
        return None
    return float(np.where(has_reading, coverage, 0.0).mean())


def _judge_idle_power(machine: Machine, idle: Power) -> Iterator[Finding]:
    if not IDLE_POWER.allows(idle.modelled, idle.metered):
        yield Cause(
            name="idle power off",
            evidence=f"the meter read {quantity(idle.metered, 'W')}, and the model has {quantity(idle.modelled, 'W')}",
            remedy=_remedy(machine, idle, otherwise=f"stop other programs on it; then {_CALIBRATE}"),
        )


def _judge_busy_power(machine: Machine, idle: Power, figures: list[PhaseFigures]) -> Iterator[Finding]:
    """By the rise above idle, so that a fan or a hub on the same supply is one cause, and not two."""
    tolerance = BUSY_POWER._replace(amount=BUSY_POWER.amount + IDLE_DRIFT * idle.metered)
    was_loaded = False
    for own in figures:
        is_sending = own.server is not None
        if own.power is None or (is_sending and not machine.has_real_link):
            continue
        rise = Power(metered=own.power.metered - idle.metered, modelled=own.power.modelled - idle.modelled)
        was_loaded |= not is_sending and not tolerance.allows(rise.modelled, 0.0)  # or a stuck meter would pass
        if tolerance.allows(rise.modelled, rise.metered):
            continue
        was_loaded |= not is_sending
        evidence = (
            f"in the phase '{own.phase.name}' the meter rose by {quantity(rise.metered, 'W')} above idle, "
            f"and the model by {quantity(rise.modelled, 'W')}"
        )
        if is_sending:
            remedy = "correct radio.active_power, which is what the radio draws while it sends"
            yield Cause(name="radio power off", evidence=evidence, remedy=_remedy(machine, own.power, remedy))
        else:
            yield Cause(name="busy power off", evidence=evidence, remedy=_remedy(machine, own.power, _CALIBRATE))
    if not was_loaded:
        yield NotChecked("busy power", "too little ran on it to tell that from its idle power")


def _remedy(machine: Machine, power: Power, otherwise: str) -> str:
    lower, higher = sorted(power)
    least, most = _SHUNT_FACTORS
    is_near_ten = least * lower < higher < most * lower
    return _STATE_THE_SHUNT if is_near_ten and machine.meter not in _METERS_WITHOUT_A_SHUNT else otherwise
