"""Tunes a policy's knob: finds the value that meets a target at every device, on the least weighted power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from edgeloop.errors import InputError
from edgeloop.experiments.knobs import Knob, deadlines_of, knob_of
from edgeloop.results.statistics import Summary
from edgeloop.results.sweep import Settings
from edgeloop.results.targets import Target
from edgeloop.scenario.loader import Scenario

_HALVINGS = 5  # of the first step. They find V to 7% and a delay to 2%, which is about the noise between seeds


@dataclass(frozen=True)
class Trial:
    """A policy with one value of its knob, simulated once for each seed. Its figures are means over the seeds."""

    settings: Settings  # for `Scenario.with_settings`: the policy's name, what was fixed, and the knob
    summary: Summary  # of the first seed
    weighted_power_w: float
    worst: float  # the share on time, or the mean delay, of each run's worst device
    shortfall: float  # by how much `worst` misses the target; 0 or less if it meets it

    @property
    def met(self) -> bool:
        return self.shortfall <= 0


def tune(
    scenario: Scenario,
    policy: str,
    target: float | Target,
    seeds: Sequence[int] = (),
    fixed: Settings | None = None,
) -> Trial:
    """Search the policy's knob, in this process. It takes 8 to 24 simulations for each seed.

    Args:
        scenario: Its own policy does not matter.
        policy: A built-in policy's name, or `FILE.py:Class`. One without a knob is simulated as it is.
        target: The share of each device's tasks that must be on time, or a `Target`.
        seeds: Those to simulate; by default the scenario's own.
        fixed: Values of the policy's parameters, by scenario key, which are not searched.

    Returns:
        The trial with the least weighted power among those that `met` the target, or else the one that came closest.

    Raises:
        InputError: The policy does not suit the scenario, or no task has a deadline to be on time for.
    """
    if not isinstance(target, Target):
        target = Target(measure="on_time", value=target)
    require_measurable(scenario, target)
    seeds = seeds or [scenario.run.seed]
    settings = {"policy.name": policy, **(fixed or {})}
    knob = knob_of(scenario, policy, target, fixed=settings)
    if knob is None:
        return _try(scenario, settings, target, seeds)
    return tune_knob(scenario, knob, target, seeds, settings)


def tune_knob(
    scenario: Scenario, knob: Knob, target: Target, seeds: Sequence[int], settings: Settings | None = None
) -> Trial:
    """As `tune`, for a knob of the policy that the scenario has once the `settings` are applied."""

    def try_position(position: float) -> Trial:
        return _try(scenario, (settings or {}) | {knob.key: knob.value_at(position)}, target, seeds)

    return search(try_position, knob.steps)


def require_measurable(scenario: Scenario, target: Target) -> None:
    """Raise InputError if the target is a share on time, and the scenario has no deadlines."""
    if target.measure == "on_time" and not deadlines_of(scenario):
        raise InputError(
            f"{scenario.source}: a share on time needs tasks with a deadline; "
            'add one such as deadline = "300 ms" to a device group that has a workload'
        )


def search(try_position: Callable[[float], Trial], steps: int) -> Trial:
    """Try even steps from 0 to 1, and then halve the gaps in which a better trial may lie.

    Bisection alone would not do: neither power nor lateness need rise steadily along a knob.
    """
    trials = {step / steps: try_position(step / steps) for step in range(steps + 1)}
    for _ in range(_HALVINGS):
        for gap in _promising_gaps(trials):
            middle = fmean(gap)
            trials[middle] = try_position(middle)
    return min(trials.values(), key=_rank)


def _rank(trial: Trial) -> tuple[float, float]:
    """The lowest is the best."""
    return max(trial.shortfall, 0.0), trial.weighted_power_w


def _promising_gaps(trials: dict[float, Trial]) -> set[tuple[float, float]]:
    """Where the target is lost for less power; and both sides of the best trial, unless that is the same place."""
    gaps = list(pairwise(sorted(trials)))
    best = min(trials, key=lambda position: _rank(trials[position]))
    beside_best = {gap for gap in gaps if best in gap}

    edges = {}  # the power at the end that meets the target, by gap
    for gap in gaps:
        better, worse = sorted((trials[position] for position in gap), key=_rank)
        if better.met and not worse.met and worse.weighted_power_w < trials[best].weighted_power_w:
            edges[gap] = better.weighted_power_w
    if not edges:
        return beside_best
    edge = min(edges, key=edges.__getitem__)
    return {edge} if edges[edge] == trials[best].weighted_power_w else {edge} | beside_best


def _try(scenario: Scenario, settings: Settings, target: Target, seeds: Sequence[int]) -> Trial:
    from edgeloop.experiments.simulator import summarise  # slow to load, and a comparison needs it only in its workers

    summaries = [summarise(scenario.with_settings(settings | {"run.seed": seed})) for seed in seeds]
    figures = [figure for summary in summaries if (figure := target.worst_in(summary)) is not None]
    if not figures:
        raise InputError(f"{scenario.source}: no task met or passed its deadline; lengthen run.duration")
    worst = fmean(figures)
    return Trial(
        settings=settings,
        summary=summaries[0],
        weighted_power_w=fmean(summary["weighted_power_w"] for summary in summaries),
        worst=worst,
        shortfall=target.shortfall(worst),
    )
