"""The parameter with which each policy trades power for time, and the values over which it is searched."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from edgeloop.model.arrivals import own_deadlines
from edgeloop.results.targets import Target
from edgeloop.scenario.loader import Scenario
from edgeloop.scenario.policy import parameter_names, policy_file

_DIGITS = 3  # significant ones, of a value: few enough to read in a table, and to type again

_V_ESTIMATE_FACTOR = 10  # a round figure, with which `estimate_v` gives `paper` about its own V of 3e9
_V_SPREAD = 1e4  # each way from the estimate. By then the clocks are at their top, or the queues never drain
_V_STEPS = 8  # one for each decade

# Times the target's delay, or the deadlines. Few tasks are late at the low end, and most are at the high end.
_LOWEST_DELAY = 1 / 16
_HIGHEST_DELAY = 4
_DELAY_STEPS = 6  # one for each doubling

# From the target up: for 95%, to 99.5%. To ask for less and count on luck would be no setting to recommend.
_MISSES_SPREAD = 10
_MOST_MISSES = 0.99  # as `on_time` must stay above 0
_FEWEST_MISSES = 1e-6  # as it must stay below 1
_MISSES_STEPS = 2  # both ends, and the middle

_OFFLOAD_STEPS = 4  # quarters


class Knob(NamedTuple):
    """A scenario key, and its range. A *position* runs from 0 at `low` to 1 at `high`."""

    key: str
    low: float  # for `policy.on_time`, both ends are shares of misses
    high: float
    steps: int  # into which the range is cut at first

    def value_at(self, position: float) -> float | str:
        """As `--set` would take it. The scale is logarithmic, unless it starts at 0."""
        exact = self.high * position if self.low == 0 else self.low * (self.high / self.low) ** position
        value = float(f"{exact:.{_DIGITS}g}")
        if self.key == "policy.delay":
            return f"{1000 * value:g} ms"
        if self.key == "policy.on_time":
            return float(f"{1 - value:.12g}")  # without the noise of the subtraction
        return value


def knob_of(scenario: Scenario, policy: str, target: Target, fixed: Collection[str] = ()) -> Knob | None:
    """The first of V, delay, on_time and offload that the policy takes, unless its key is among the `fixed`."""
    keys = policy_keys(scenario, policy) or set()
    free = [knob for knob in _knobs(scenario, target) if knob.key in keys and knob.key not in fixed]
    return free[0] if free else None


def policy_keys(scenario: Scenario, policy: str) -> set[str] | None:
    """The scenario keys of a policy's parameters, or None if it takes any."""
    # A policy's file is looked for in the working directory first, and then beside the scenario.
    file = policy_file(policy, Path())
    folder = Path() if file is not None and file.is_file() else scenario.folder
    parameters = parameter_names(policy, folder)
    return None if parameters is None else {f"policy.{parameter}" for parameter in parameters}


def deadlines_of(scenario: Scenario) -> set[float]:
    """In seconds: those of the workloads that the scenario's own arrivals bring, and each trace's extremes."""
    deadlines = {device.urgency_of(workload).deadline for device in scenario.devices for workload in device.mix}
    for device in scenario.devices:
        if (traced := own_deadlines(device.arrivals)).size:
            deadlines |= {float(traced.min()), float(traced.max())}
    return {deadline for deadline in deadlines if deadline is not None}


def estimate_v(scenario: Scenario, power_w: float | None) -> float:
    """V is in bit²/W, so its scale is Σ A² / P, for each device's mean arrivals A in a slot, and the power P.

    For `paper` at its floor, that is 5 × (4,000 bit)² / 0.273 W, or 2.9e8. A term that is 0 or unknown counts as 1.
    """
    mean_arrivals = [device.mean_rate(scenario.slot, scenario.slots) * scenario.slot for device in scenario.devices]
    sum_of_squares = sum(bits**2 for bits in mean_arrivals)
    return _V_ESTIMATE_FACTOR * (sum_of_squares or 1.0) / (power_w or 1.0)


def _knobs(scenario: Scenario, target: Target) -> list[Knob]:
    V = estimate_v(scenario, power_w=len(scenario.devices))  # a watt for each device is near enough for this spread
    if target.measure == "on_time":
        times = deadlines_of(scenario)
        misses = max(1 - target.value, _FEWEST_MISSES)
        fewest_misses = misses / _MISSES_SPREAD
        most_misses = min(misses, _MOST_MISSES)
    else:
        times = {target.value}
        fewest_misses = 1 - _MOST_MISSES
        most_misses = _MOST_MISSES
    return [
        Knob(key="policy.V", low=V / _V_SPREAD, high=V * _V_SPREAD, steps=_V_STEPS),
        Knob(key="policy.delay", low=_LOWEST_DELAY * min(times), high=_HIGHEST_DELAY * max(times), steps=_DELAY_STEPS),
        Knob(key="policy.on_time", low=fewest_misses, high=most_misses, steps=_MISSES_STEPS),
        Knob(key="policy.offload", low=0.0, high=1.0, steps=_OFFLOAD_STEPS),
    ]
