"""The cases of a comparison: each policy over its own parameter, on the same arrivals and fading."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from edgeloop.errors import InputError
from edgeloop.experiments.sweep.axes import grid
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.results.sweep import PLAN, Settings, load_sweep
from edgeloop.scenario.loader import Scenario
from edgeloop.scenario.policy import parameter_names, policy_file

_V_FACTORS = 0.003, 0.03, 0.1, 0.3, 1, 3
_DELAY_SLOTS = 3, 5, 10, 20, 40


def policy_cases(
    scenario: Scenario, policies: Sequence[str], axes: Mapping[str, Sequence[Any]], floor_w: float | None
) -> list[Settings]:
    """An axis goes to the policies that take its key, in place of the usual values."""
    usual: dict[str, Sequence[Any]] = {"policy.V": _values_of_v(scenario, floor_w), "policy.delay": _delays(scenario)}
    cases = []
    unused = dict.fromkeys(axes)
    for name in dict.fromkeys(policies or _policies_that_apply(scenario)):
        typed = policy_file(name, Path())
        taken = parameter_names(name, Path() if typed and typed.is_file() else scenario.folder)
        keys = {key for key in axes if key.startswith("policy.")} if taken is None else {f"policy.{k}" for k in taken}
        own = {key: values for key, values in {**usual, **axes}.items() if key in keys}
        cases += grid({"policy.name": [name], **own})
        unused = {key: None for key in unused if key not in own}
    for key in unused:
        raise InputError(f"{key}: is no parameter of these policies; check it, or vary it with `edgeloop sweep`")
    return cases


def default_folder(cases: list[Settings], source: str, settings: Settings) -> Path:
    """The first of comparison, comparison-2 and so on that is new, or that holds this very comparison."""

    def fits(folder: Path) -> bool:
        if not (folder / PLAN).is_file():
            return not folder.exists()
        plan = load_sweep(folder).plan
        stored = plan.scenario, plan.settings, [case.settings for case in plan.cases]
        return stored == (Path(source).stem, settings, cases)

    return next(filter(fits, (Path("comparison" + f"-{number}" * (number > 1)) for number in count(1))))


def _policies_that_apply(scenario: Scenario) -> list[str]:
    """The scenario's own, and the built-in ones. With no band to share, an equal split is no other policy."""
    sharing = (~scenario.system.wired).sum() > 1
    builtin = [name for name in BUILTIN_POLICIES if sharing or name != "equal-bandwidth"]
    return [scenario.tables.policy.name, *builtin]


def _values_of_v(scenario: Scenario, floor_w: float | None) -> list[float]:
    """Around the scenario's own. V is in bit²/W, so without one a slot's arrivals and the floor give its scale."""
    middle = scenario.policy_parameters.get("V")
    if not isinstance(middle, int | float) or middle <= 0:
        slot = scenario.slot
        duration = scenario.slots * scenario.slot
        squares = sum((device.arrivals.mean_rate(slot, duration) * slot) ** 2 for device in scenario.devices)
        middle = 10 * (squares or 1.0) / (floor_w or 1.0)
    return [float(f"{middle * factor:.2g}") for factor in _V_FACTORS]


def _delays(scenario: Scenario) -> list[str]:
    return [f"{1000 * slots * scenario.slot:g} ms" for slots in _DELAY_SLOTS]
