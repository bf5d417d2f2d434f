"""The cases of a comparison: each policy over its own parameter, on the same arrivals and fading."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edgeloop.errors import InputError
from edgeloop.experiments.sweep.axes import grid
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.results.sweep import PLAN_FILE, Settings, load_sweep
from edgeloop.scenario.loader import Scenario
from edgeloop.scenario.policy import parameter_names, policy_file

# Each policy's curve is traced by a few values, spread wide, since every one costs a simulation for each seed.
_V_FACTORS = (0.003, 0.03, 0.1, 0.3, 1, 3)  # times the scenario's V
_DELAY_SLOTS = (3, 5, 10, 20, 40)  # the target delays, in slots

_V_ESTIMATE_FACTOR = 10  # a round figure, with which `_estimate_v` gives `paper` about its own V of 3e9

_Axes = Mapping[str, Sequence[Any]]  # the values to try, by scenario key


def policy_cases(scenario: Scenario, policies: Sequence[str], axes: _Axes, floor_w: float | None) -> list[Settings]:
    """A case for each policy and each value of its parameters. With no `policies`, it takes all that apply.

    Each of `axes` goes to the policies that take its key, in place of the default values of that key.
    `floor_w` is the least long-run power, which gives the scale of V if the scenario has no V.
    """
    default_axes: _Axes = {
        "policy.V": _default_values_of_v(scenario, floor_w),
        "policy.delay": _default_delays(scenario),
    }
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


def default_folder(cases: list[Settings], source: str, settings: Settings) -> Path:
    """The first of comparison, comparison-2 and so on that is new, or that holds this very comparison."""
    folder = Path("comparison")
    number = 1
    while folder.exists() and not _holds_comparison(folder, cases, source, settings):
        number += 1
        folder = Path(f"comparison-{number}")
    return folder


def _holds_comparison(folder: Path, cases: list[Settings], source: str, settings: Settings) -> bool:
    if not (folder / PLAN_FILE).is_file():
        return False
    plan = load_sweep(folder).plan
    stored_cases = [case.settings for case in plan.cases]
    return plan.scenario == Path(source).stem and plan.settings == settings and stored_cases == cases


def _policies_that_apply(scenario: Scenario) -> list[str]:
    """The scenario's own, and the built-in ones."""
    builtin = list(BUILTIN_POLICIES)
    wireless_devices = (~scenario.system.wired).sum()
    if wireless_devices <= 1:
        builtin.remove("equal-bandwidth")  # with nobody to share the band with, it repeats lyapunov-improved
    return [scenario.tables.policy.name, *builtin]


def _accepted_keys(scenario: Scenario, policy: str, axes: _Axes) -> set[str]:
    """The scenario keys of a policy's parameters. One that takes any parameter gets only those in `axes`."""
    # A policy's file is looked for in the working directory first, and then beside the scenario.
    file = policy_file(policy, Path())
    folder = Path() if file is not None and file.is_file() else scenario.folder
    parameters = parameter_names(policy, folder)
    if parameters is None:
        return {key for key in axes if key.startswith("policy.")}
    return {f"policy.{parameter}" for parameter in parameters}


def _default_values_of_v(scenario: Scenario, floor_w: float | None) -> list[float]:
    """Around the scenario's own V, rounded to two digits."""
    V = scenario.policy_parameters.get("V")
    if not isinstance(V, int | float) or V <= 0:
        V = _estimate_v(scenario, floor_w)
    return [float(f"{V * factor:.2g}") for factor in _V_FACTORS]


def _estimate_v(scenario: Scenario, floor_w: float | None) -> float:
    """V is in bit²/W, so its scale is Σ A² / P, for each device's mean arrivals A in a slot, and the floor P.

    For `paper`, that is 5 × (4,000 bit)² / 0.273 W, or 2.9e8. A term that is 0 or unknown counts as 1.
    """
    duration = scenario.slots * scenario.slot
    mean_arrivals = [device.arrivals.mean_rate(scenario.slot, duration) * scenario.slot for device in scenario.devices]
    sum_of_squares = sum(bits**2 for bits in mean_arrivals)
    return _V_ESTIMATE_FACTOR * (sum_of_squares or 1.0) / (floor_w or 1.0)


def _default_delays(scenario: Scenario) -> list[str]:
    return [f"{1000 * slots * scenario.slot:g} ms" for slots in _DELAY_SLOTS]
