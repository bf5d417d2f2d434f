"""A comparison: each policy over its own parameter, or tuned to one target."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from edgeloop.errors import InputError
from edgeloop.experiments.bound.floor import describe, power_floor
from edgeloop.experiments.bound.reach import NetworkTooLarge
from edgeloop.experiments.knobs import deadlines_of, estimate_v, policy_keys
from edgeloop.experiments.sweep.axes import grid
from edgeloop.experiments.sweep.runner import Workers, run_sweep
from edgeloop.experiments.tuned_cases import tune_cases
from edgeloop.experiments.tuning import require_measurable
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.results.sweep import LOCAL_EXECUTION, PLAN_FILE, Settings, Sweep, load_sweep
from edgeloop.results.targets import Target
from edgeloop.scenario.fields import Time
from edgeloop.scenario.loader import Scenario, ScenarioSource, as_scenario
from edgeloop.scenario.policy import DEFAULT_ON_TIME

# Each policy's curve is traced by a few values, spread wide, since every one costs a simulation for each seed.
_V_FACTORS = (0.003, 0.03, 0.1, 0.3, 1, 3)  # times the scenario's V
_DELAY_SLOTS = (3, 5, 10, 20, 40)  # the target delays, in slots

_Axes = Mapping[str, Sequence[Any]]  # the values to try, by scenario key


class Comparison(NamedTuple):
    """What is to be compared."""

    source: ScenarioSource
    settings: Settings  # common to all cases
    scenario: Scenario  # with those
    target: Target | None
    cases: list[Settings]  # with a target, their knobs are yet to be tuned
    floor_w: float | None
    about_the_floor: str  # a sentence


def plan_comparison(
    source: ScenarioSource,
    policies: Sequence[str],
    on_time: float | None,
    delay: float | None,
    axes: _Axes,
    settings: Settings,
    on_scenario: Callable[[Scenario], None] = lambda scenario: None,
) -> Comparison:
    """`on_scenario` is given the scenario as soon as that has been loaded."""
    # A policy's key among the settings is an axis with one value, so that it goes only to the policies that take it.
    all_axes: dict[str, Sequence[Any]] = {key: [value] for key, value in settings.items() if key.startswith("policy.")}
    common_settings = {key: value for key, value in settings.items() if key not in all_axes}
    all_axes |= axes
    policies = [*policies, *map(str, all_axes.pop("policy.name", []))]

    scenario = as_scenario(source, common_settings)
    on_scenario(scenario)
    target = choose_target(scenario, on_time, delay, all_axes)
    floor_w, about_the_floor = _floor_of(scenario)
    if target is None:
        cases = policy_cases(scenario, policies, all_axes, floor_w)
    else:
        cases = tuning_requests(scenario, policies, all_axes)
    return Comparison(
        source=source,
        settings=common_settings,
        scenario=scenario,
        target=target,
        cases=cases,
        floor_w=floor_w,
        about_the_floor=about_the_floor,
    )


def run_comparison(comparison: Comparison, seeds: int, workers: Workers, folder: Path) -> Sweep:
    """Tune the cases if there is a target, and then simulate each with that many seeds."""
    settings = comparison.settings
    cases = comparison.cases
    tuning = None
    if comparison.target is not None:
        tuning = tune_cases(comparison.scenario, settings, cases, comparison.target, seeds, workers, folder)
        cases = [case.settings for case in tuning.cases]
    return run_sweep(comparison.source, settings, cases, seeds, workers, folder, comparison.floor_w, tuning)


def read_delay(value: object, as_given: str) -> float:
    """A target's seconds. `as_given` is how the user wrote it, for the error."""
    try:
        return TypeAdapter[float](Time).validate_python(value)
    except ValidationError:
        raise InputError(f"{as_given}: give a time above 0, as in 20ms") from None


def _floor_of(scenario: Scenario) -> tuple[float | None, str]:
    """The least weighted power, if there is one, and a sentence about it. A comparison can do without."""
    try:
        floor = power_floor(scenario)
    except NetworkTooLarge as error:
        return None, f"The plots have no floor. {error}"
    return floor["weighted_power_w"], describe(floor, has_network=scenario.network is not None)


def choose_target(scenario: Scenario, on_time: float | None, delay: float | None, axes: _Axes) -> Target | None:
    """What the flags ask for. Without them, a scenario with deadlines has its own `on_time`, and others have none."""
    if on_time is not None and delay is not None:
        raise InputError("--on-time and --delay are two targets; give one of them")
    if delay is not None:
        return Target(measure="mean_delay_s", value=delay)
    if on_time is None and not deadlines_of(scenario):
        return None
    target = Target(measure="on_time", value=on_time or _scenarios_share(scenario, axes))
    require_measurable(scenario, target)
    return target


def _scenarios_share(scenario: Scenario, axes: _Axes) -> float:
    """`--set policy.on_time` is among the `axes`, with one value. The policy checks it; here it may be anything."""
    given = axes.get("policy.on_time", [])
    share = given[0] if len(given) == 1 else scenario.policy_parameters.get("on_time")
    return float(share) if isinstance(share, int | float) and 0 < share <= 1 else DEFAULT_ON_TIME


def tuning_requests(scenario: Scenario, policies: Sequence[str], axes: _Axes) -> list[Settings]:
    """As `policy_cases`, but a key that `axes` lacks is left to be tuned. Local execution is always among them."""
    requests = _cases(scenario, policies, axes, default_axes={})
    return requests if LOCAL_EXECUTION in requests else [*requests, LOCAL_EXECUTION]


def policy_cases(scenario: Scenario, policies: Sequence[str], axes: _Axes, floor_w: float | None) -> list[Settings]:
    """A case for each policy and each value of its parameters. With no `policies`, it takes all that apply.

    Each of `axes` goes to the policies that take its key, in place of the default values of that key.
    `floor_w` is the least long-run power, which gives the scale of V if the scenario has no V.
    """
    default_axes: _Axes = {
        "policy.V": _default_values_of_v(scenario, floor_w),
        "policy.delay": _default_delays(scenario),
    }
    return _cases(scenario, policies, axes, default_axes)


def _cases(scenario: Scenario, policies: Sequence[str], axes: _Axes, default_axes: _Axes) -> list[Settings]:
    all_axes = {**default_axes, **axes}
    if not policies:
        policies = _policies_that_apply(scenario)

    cases = []
    used_keys: set[str] = set()
    for name in dict.fromkeys(policies):  # each once, in order
        accepted_keys = _accepted_keys(scenario, name, axes)
        own_axes = {key: values for key, values in all_axes.items() if key in accepted_keys}
        cases += grid({"policy.name": [name], **own_axes})
        used_keys.update(own_axes)
    for key in axes:
        if key not in used_keys:
            raise InputError(f"{key}: is no parameter of these policies; check it, or vary it with `edgeloop sweep`")
    return cases


def default_folder(comparison: Comparison) -> Path:
    """The first of comparison, comparison-2 and so on that is new, or that holds this very comparison."""
    folder = Path("comparison")
    number = 1
    while folder.exists() and not _holds_comparison(folder, comparison):
        number += 1
        folder = Path(f"comparison-{number}")
    return folder


def _holds_comparison(folder: Path, comparison: Comparison) -> bool:
    if not (folder / PLAN_FILE).is_file():
        return False
    plan = load_sweep(folder).plan
    if plan.scenario != comparison.scenario.name or plan.settings != comparison.settings:
        return False
    if plan.tuning is None:
        return comparison.target is None and [case.settings for case in plan.cases] == comparison.cases
    return plan.tuning.target == comparison.target and [case.request for case in plan.tuning.cases] == comparison.cases


def _policies_that_apply(scenario: Scenario) -> list[str]:
    """The scenario's own, and the built-in ones that have something to decide in it."""
    system = scenario.system
    applies = {
        "equal-bandwidth": (~system.wired).sum() > 1,  # with nobody to share the band with, it is lyapunov-improved
        "target-latency": system.whole_tasks.all() and bool(deadlines_of(scenario)),
        "earliest-finish": system.whole_tasks.any(),
        "random": system.whole_tasks.any(),
    }
    return [scenario.tables.policy.name, *(name for name in BUILTIN_POLICIES if applies.get(name, True))]


def _accepted_keys(scenario: Scenario, policy: str, axes: _Axes) -> set[str]:
    """The scenario keys of a policy's parameters. One that takes any parameter gets only those in `axes`."""
    keys = policy_keys(scenario, policy)
    return {key for key in axes if key.startswith("policy.")} if keys is None else keys


def _default_values_of_v(scenario: Scenario, floor_w: float | None) -> list[float]:
    """Around the scenario's own V, rounded to two digits."""
    V = scenario.policy_parameters.get("V")
    if not isinstance(V, int | float) or V <= 0:
        V = estimate_v(scenario, floor_w)
    return [float(f"{V * factor:.2g}") for factor in _V_FACTORS]


def _default_delays(scenario: Scenario) -> list[str]:
    return [f"{1000 * slots * scenario.slot:g} ms" for slots in _DELAY_SLOTS]
