"""Finds a policy by its name, and checks its parameters. Importing this compiles nothing."""

import inspect
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, ValidationError

from edgeloop.errors import InputError, suggest
from edgeloop.plugins import entry_points, load_entry_point, load_file
from edgeloop.policies.interface import Policy
from edgeloop.scenario.complaints import complaint
from edgeloop.scenario.fields import Number, Section, Time

if TYPE_CHECKING:
    from edgeloop.scenario.loader import Scenario

_GROUP = "edgeloop.policies"


class _Tradeoff(Section):
    V: Annotated[Number, Field(ge=0, le=1e30)]


class _PaperParameters(_Tradeoff):
    radio_solver: Literal["exact", "gauss-seidel"] = "exact"


class _Target(Section):
    delay: Time


BUILTIN_POLICIES: dict[str, tuple[str, type[Section]]] = {
    "lyapunov": ("lyapunov:Lyapunov", _PaperParameters),
    "lyapunov-improved": ("lyapunov:LyapunovImproved", _PaperParameters),
    "equal-bandwidth": ("baselines:EqualBandwidth", _Tradeoff),
    "local-only": ("baselines:LocalOnly", _Tradeoff),
    "offload-only": ("baselines:OffloadOnly", _Tradeoff),
    "max-performance": ("baselines:MaxPerformance", Section),
    "target-delay": ("target_delay:TargetDelay", _Target),
}


def make_policy(scenario: "Scenario") -> Policy:
    """A new instance of the scenario's policy, with no history."""
    kind = _policy_class(scenario.policy_name, scenario.folder)
    context = {"scenario": scenario} if "scenario" in inspect.signature(kind).parameters else {}
    policy: Policy = kind(**context, **scenario.policy_parameters)
    return policy


def policy_file(name: str, folder: Path) -> Path | None:
    """The file in a name like `mine.py:Mine`."""
    path, colon, _ = name.rpartition(":")
    return (folder / path.replace("\\", "/")).resolve() if colon else None


def parameter_names(name: str, folder: Path) -> set[str] | None:
    """The parameters that a policy takes, or None if it takes any."""
    if name in BUILTIN_POLICIES:
        return set(BUILTIN_POLICIES[name][1].model_fields)
    parameters = _users_parameters(name, folder)
    return None if any(p.kind is p.VAR_KEYWORD for p in parameters) else {p.name for p in parameters}


def resolve_policy(name: str, given: dict[str, Any], folder: Path) -> tuple[str, dict[str, Any]]:
    """The name with its file's full path, and the checked parameters."""
    if name in BUILTIN_POLICIES:
        return name, _builtin_parameters(name, given)
    try:
        taken, parameters = parameter_names(name, folder), _users_parameters(name, folder)
    except InputError as error:
        raise InputError(f"policy.name: {error}") from None
    _refuse_unknown(name, given, taken)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            _require(name, parameter.name, given)
    path = policy_file(name, folder)
    return (f"{path}:{name.rpartition(':')[2]}" if path else name), given


def _builtin_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    section = BUILTIN_POLICIES[name][1]
    _refuse_unknown(name, given, set(section.model_fields))
    for key, field in section.model_fields.items():
        if field.is_required():
            _require(name, key, given)
    try:
        return section.model_validate(given).model_dump()
    except ValidationError as error:
        raise InputError(f"policy.{complaint(error, given)}") from None


def _refuse_unknown(name: str, given: dict[str, Any], taken: set[str] | None) -> None:
    for key in given:
        if taken is not None and key not in taken:
            remedy = suggest(key, taken) if taken else "it takes no parameters, so remove this"
            raise InputError(f"policy.{key}: unknown key for '{name}'; {remedy}")


def _require(name: str, key: str, given: dict[str, Any]) -> None:
    if key not in given:
        raise InputError(f"policy.{key}: is missing, and '{name}' needs it; add it, or use --set policy.{key}=VALUE")


def _users_parameters(name: str, folder: Path) -> list[inspect.Parameter]:
    parameters = inspect.signature(_policy_class(name, folder)).parameters.values()
    return [p for p in parameters if p.name != "scenario" and p.kind is not p.VAR_POSITIONAL]


def _policy_class(name: str, folder: Path) -> Any:
    if name in BUILTIN_POLICIES:
        module, _, attribute = BUILTIN_POLICIES[name][0].partition(":")
        return getattr(import_module(f"edgeloop.policies.{module}"), attribute)
    if path := policy_file(name, folder):
        classes = {key: item for key, item in vars(load_file(path)).items() if _is_policy(item)}
        attribute = name.rpartition(":")[2]
        if attribute not in classes:
            remedy = suggest(attribute, classes) if classes else "define one"
            raise InputError(f"{path} has no class '{attribute}' with a method decide(); {remedy}")
        return classes[attribute]
    installed = entry_points(_GROUP)
    if name not in installed:
        remedy = "write FILE.py:Class" if name.endswith(".py") else suggest(name, [*BUILTIN_POLICIES, *installed])
        raise InputError(f"there is no policy '{name}'; {remedy}")
    return load_entry_point(installed[name])


def _is_policy(item: object) -> bool:
    return inspect.isclass(item) and callable(getattr(item, "decide", None))
