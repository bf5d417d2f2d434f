"""Whether the steps that were fitted to a table can be those of a real cluster, and rest on enough rows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from edgeloop.calibration.measure import MIN_SAMPLES
from edgeloop.calibration.result import MeasuredStep
from edgeloop.model.types import Floats
from edgeloop.text import first_few, quantity

_NOISE = 0.05  # of a power: a step may draw this much less than the one below it, by chance
# W, for a busy cluster: from a microcontroller's to that of two large server sockets.
_LEAST_LIKELY_POWER = 0.005
_MOST_LIKELY_POWER = 2000
# P = CV²f, and the voltage rises no faster than the clock, so the power rises no faster than f³. This allows for noise.
_STEEPEST_EXPONENT = 3.5
_WIDEST_SPREAD = 0.3  # between the quartiles of one step's readings, as a part of their median


def first_fall(steps: Sequence[MeasuredStep]) -> tuple[MeasuredStep, MeasuredStep] | None:
    """The first two neighbours of which the faster draws clearly less."""
    return next((pair for pair in pairwise(steps) if pair[1].busy < (1 - _NOISE) * pair[0].busy), None)


def doubts_about(steps: Sequence[MeasuredStep], readings: Sequence[Floats]) -> Iterator[str]:
    """Each with its remedy. `readings` has the busy watts behind each step."""
    lowest = steps[0]
    highest = steps[-1]
    if len(steps) == 1:
        yield "there is only one clock, so no policy can change it; give --from a table for each, or check --frequency"
    if fall := first_fall(steps):
        yield (
            f"busy power falls from {_describe(fall[0])} to {_describe(fall[1])}; "
            "if the rows are of several clusters or loads, choose some with --where, or name the column with --cluster"
        )
    if not _LEAST_LIKELY_POWER <= highest.busy <= _MOST_LIKELY_POWER:
        yield f"hardly any CPU draws {_describe(highest)}; check the power's unit"
    if highest.busy > lowest.busy * (highest.clock / lowest.clock) ** _STEEPEST_EXPONENT:
        yield f"busy power rises faster than f³, from {_describe(lowest)} to {_describe(highest)}; check the units"

    if scarce := [step for step, watts in zip(steps, readings, strict=True) if len(watts) < MIN_SAMPLES]:
        yield f"fewer than {MIN_SAMPLES} rows stand behind {_clocks(scarce)}; unless they are means already, add more"
    if wide := [
        step for step, watts in zip(steps, readings, strict=True) if _spread(watts) > _WIDEST_SPREAD * step.busy
    ]:
        yield f"the rows at {_clocks(wide)} differ widely; if they are of several loads, choose one with --where"


def _spread(watts: Floats) -> float:
    lower, upper = np.percentile(watts, [25, 75])
    return float(upper - lower)


def _describe(step: MeasuredStep) -> str:
    return f"{quantity(step.busy, 'W')} at {quantity(step.clock, 'Hz')}"


def _clocks(steps: Sequence[MeasuredStep]) -> str:
    return first_few([quantity(step.clock, "Hz") for step in steps])
