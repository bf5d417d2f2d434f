"""The `[policy]` table: which names exist, and which parameters each takes."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError

from edgeloop.errors import InputError, suggest
from edgeloop.plugins import entry_points, load_entry_point, load_file
from edgeloop.scenario import given_policies
from edgeloop.scenario.fields import Number, Section, Time, portable_path
from edgeloop.scenario.validation_errors import describe_first_error

DEFAULT_ON_TIME = 0.95  # the share that latency targets are most often stated for

_ENTRY_POINT_GROUP = "edgeloop.policies"
_MAX_V = 1e30  # far beyond any useful value, which is near 1e9 in the paper; it only keeps products finite


class _PowerParameters(Section):
    """What every policy that saves power takes. Without them, it chooses the "best" paths for the "weighted-sum"."""

    association: Literal["best", "strongest"] | None = None
    objective: Literal["weighted-sum", "min-max"] | None = None


class _TradeoffParameters(_PowerParameters):
    V: Annotated[Number, Field(ge=0, le=_MAX_V)]  # how much power counts against backlog


class _LyapunovParameters(_TradeoffParameters):
    radio_solver: Literal["exact", "gauss-seidel"] = "exact"


class _TargetDelayParameters(_PowerParameters):
    delay: Time


class _TargetLatencyParameters(_PowerParameters):
    on_time: Annotated[Number, Field(gt=0, lt=1)] = DEFAULT_ON_TIME


class _RandomParameters(Section):
    offload: Annotated[Number, Field(ge=0, le=1)] = 0.5  # the chance that a task goes to the server


# The parameters of each built-in policy. `edgeloop.policies.registry` has their classes.
BUILTIN_PARAMETERS: dict[str, type[Section]] = {
    "lyapunov": _LyapunovParameters,
    "lyapunov-improved": _LyapunovParameters,
    "equal-bandwidth": _TradeoffParameters,
    "local-only": _TradeoffParameters,
    "offload-only": _TradeoffParameters,
    "max-performance": Section,  # it has none
    "target-delay": _TargetDelayParameters,
    "target-latency": _TargetLatencyParameters,
    "earliest-finish": Section,
    "random": _RandomParameters,
}


class ResolvedPolicy(NamedTuple):
    """A `[policy]` table that has been checked."""

    name: str  # a file in it has its full path
    parameters: dict[str, Any]


def policy_file(name: str, folder: Path) -> Path | None:
    """The full path of the file in a name like `mine.py:Mine`, or None for a name without a file."""
    file_name, colon, _ = name.rpartition(":")
    if not colon:
        return None
    return (folder / portable_path(file_name)).resolve()


def parameter_names(name: str, folder: Path) -> set[str] | None:
    """The parameters that a policy takes, or None if it has `**kwargs`, and so takes any."""
    if name in BUILTIN_PARAMETERS:
        return set(BUILTIN_PARAMETERS[name].model_fields)
    parameters = _constructor_parameters(name, folder)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return {parameter.name for parameter in parameters}


def resolve_policy(name: str, given: dict[str, Any], folder: Path) -> ResolvedPolicy:
    """Check that the policy exists, and that `given` holds the parameters that it needs. Raises InputError."""
    if name in BUILTIN_PARAMETERS:
        return ResolvedPolicy(name=name, parameters=_check_builtin_parameters(name, given))
    _check_plugin_parameters(name, given, folder)
    if path := policy_file(name, folder):
        name = f"{path}:{_class_name(name)}"
    return ResolvedPolicy(name=name, parameters=given)


def name_policies(policies: Iterable[object]) -> list[str]:
    """A name for each, by which a scenario can choose it. Each is a name already, or else a class or an instance."""
    policies = list(policies)
    names: dict[int, str] = {id(policy): policy for policy in policies if isinstance(policy, str)}
    for policy in policies:
        if id(policy) not in names:
            taken = [*BUILTIN_PARAMETERS, *entry_points(_ENTRY_POINT_GROUP), *names.values()]
            names[id(policy)] = given_policies.remember(policy, taken)
    return [names[id(policy)] for policy in policies]


def load_plugin_policy(name: str, folder: Path) -> Any:
    """The class of a policy that is not built in: given as an object, from a user's file, or from a package."""
    if constructor := given_policies.constructor_of(name):
        return constructor
    if path := policy_file(name, folder):
        return _load_policy_from_file(path, _class_name(name))
    installed = entry_points(_ENTRY_POINT_GROUP)
    if name not in installed:
        known_names = [*BUILTIN_PARAMETERS, *installed]
        remedy = "write FILE.py:Class" if name.endswith(".py") else suggest(name, known_names)
        raise InputError(f"there is no policy '{name}'; {remedy}")
    return load_entry_point(installed[name])


def _load_policy_from_file(path: Path, class_name: str) -> Any:
    module = load_file(path)
    policies = {name: member for name, member in vars(module).items() if _is_policy(member)}
    if class_name not in policies:
        remedy = suggest(class_name, policies) if policies else "define one"
        raise InputError(f"{path} has no class '{class_name}' with a method decide(); {remedy}")
    return policies[class_name]


def _class_name(name: str) -> str:
    """The class in a name like `mine.py:Mine`."""
    _, _, class_name = name.rpartition(":")
    return class_name


def _is_policy(member: object) -> bool:
    return inspect.isclass(member) and callable(getattr(member, "decide", None))


def _check_builtin_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """The parameters with their defaults filled in, as SI numbers."""
    section = BUILTIN_PARAMETERS[name]
    _refuse_unknown_parameters(name, given, accepted=set(section.model_fields))
    for key, field in section.model_fields.items():
        if field.is_required():
            _require_parameter(name, key, given)
    try:
        return section.model_validate(given).model_dump(exclude_none=True)
    except ValidationError as error:
        raise InputError(f"policy.{describe_first_error(error, given)}") from None


def _check_plugin_parameters(name: str, given: dict[str, Any], folder: Path) -> None:
    """Check the parameters' names against the constructor's. Their values are the plugin's own business."""
    try:
        accepted = parameter_names(name, folder)
        parameters = _constructor_parameters(name, folder)
    except InputError as error:
        raise InputError(f"policy.name: {error}") from None
    if accepted is not None:
        _refuse_unknown_parameters(name, given, accepted)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            _require_parameter(name, parameter.name, given)


def _refuse_unknown_parameters(name: str, given: dict[str, Any], accepted: set[str]) -> None:
    for key in given:
        if key not in accepted:
            remedy = suggest(key, accepted) if accepted else "it takes no parameters, so remove this"
            raise InputError(f"policy.{key}: unknown key for '{name}'; {remedy}")


def _require_parameter(name: str, key: str, given: dict[str, Any]) -> None:
    if key not in given:
        raise InputError(f"policy.{key}: is missing, and '{name}' needs it; add it, or use --set policy.{key}=VALUE")


def _constructor_parameters(name: str, folder: Path) -> list[inspect.Parameter]:
    """The parameters of a plugin's constructor that the `[policy]` table can give: all but `scenario` and `*args`."""
    signature = inspect.signature(load_plugin_policy(name, folder))
    return [
        parameter
        for parameter in signature.parameters.values()
        if parameter.name != "scenario" and parameter.kind is not parameter.VAR_POSITIONAL
    ]
