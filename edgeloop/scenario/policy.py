"""The `[policy]` table: which names exist, and which parameters each takes."""

import inspect
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from edgeloop.errors import InputError, suggest
from edgeloop.plugins import entry_points, load_entry_point, load_file
from edgeloop.scenario.fields import Number, Section, Time
from edgeloop.scenario.validation_errors import describe_first_error

_ENTRY_POINT_GROUP = "edgeloop.policies"


class _Tradeoff(Section):
    V: Annotated[Number, Field(ge=0, le=1e30)]


class _PaperParameters(_Tradeoff):
    radio_solver: Literal["exact", "gauss-seidel"] = "exact"


class _Target(Section):
    delay: Time


# The parameters of each built-in policy. `edgeloop.policies.registry` has their classes.
BUILTIN_PARAMETERS: dict[str, type[Section]] = {
    "lyapunov": _PaperParameters,
    "lyapunov-improved": _PaperParameters,
    "equal-bandwidth": _Tradeoff,
    "local-only": _Tradeoff,
    "offload-only": _Tradeoff,
    "max-performance": Section,
    "target-delay": _Target,
}


def policy_file(name: str, folder: Path) -> Path | None:
    """The file in a name like `mine.py:Mine`."""
    path, colon, _ = name.rpartition(":")
    if not colon:
        return None
    return (folder / path.replace("\\", "/")).resolve()


def parameter_names(name: str, folder: Path) -> set[str] | None:
    """The parameters that a policy takes, or None if it takes any."""
    if name in BUILTIN_PARAMETERS:
        return set(BUILTIN_PARAMETERS[name].model_fields)
    parameters = _constructor_parameters(name, folder)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return {parameter.name for parameter in parameters}


def resolve_policy(name: str, given: dict[str, Any], folder: Path) -> tuple[str, dict[str, Any]]:
    """The name with its file's full path, and the checked parameters."""
    if name in BUILTIN_PARAMETERS:
        return name, _check_builtin_parameters(name, given)
    try:
        accepted = parameter_names(name, folder)
        parameters = _constructor_parameters(name, folder)
    except InputError as error:
        raise InputError(f"policy.name: {error}") from None
    _refuse_unknown(name, given, accepted)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            _require(name, parameter.name, given)
    if path := policy_file(name, folder):
        return f"{path}:{_class_name(name)}", given
    return name, given


def load_plugin_policy(name: str, folder: Path) -> Any:
    """The class of a policy that is not built in: from a user's file, or from an installed package."""
    if path := policy_file(name, folder):
        classes = {key: item for key, item in vars(load_file(path)).items() if _is_policy(item)}
        wanted = _class_name(name)
        if wanted not in classes:
            remedy = suggest(wanted, classes) if classes else "define one"
            raise InputError(f"{path} has no class '{wanted}' with a method decide(); {remedy}")
        return classes[wanted]
    installed = entry_points(_ENTRY_POINT_GROUP)
    if name not in installed:
        remedy = "write FILE.py:Class" if name.endswith(".py") else suggest(name, [*BUILTIN_PARAMETERS, *installed])
        raise InputError(f"there is no policy '{name}'; {remedy}")
    return load_entry_point(installed[name])


def _class_name(name: str) -> str:
    return name.rpartition(":")[2]


def _is_policy(item: object) -> bool:
    return inspect.isclass(item) and callable(getattr(item, "decide", None))


def _check_builtin_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    section = BUILTIN_PARAMETERS[name]
    _refuse_unknown(name, given, set(section.model_fields))
    for key, field in section.model_fields.items():
        if field.is_required():
            _require(name, key, given)
    try:
        return section.model_validate(given).model_dump()
    except ValidationError as error:
        raise InputError(f"policy.{describe_first_error(error, given)}") from None


def _refuse_unknown(name: str, given: dict[str, Any], accepted: set[str] | None) -> None:
    if accepted is None:
        return
    for key in given:
        if key not in accepted:
            remedy = suggest(key, accepted) if accepted else "it takes no parameters, so remove this"
            raise InputError(f"policy.{key}: unknown key for '{name}'; {remedy}")


def _require(name: str, key: str, given: dict[str, Any]) -> None:
    if key not in given:
        raise InputError(f"policy.{key}: is missing, and '{name}' needs it; add it, or use --set policy.{key}=VALUE")


def _constructor_parameters(name: str, folder: Path) -> list[inspect.Parameter]:
    """Those that the `[policy]` table can give."""
    parameters = inspect.signature(load_plugin_policy(name, folder)).parameters.values()
    return [each for each in parameters if each.name != "scenario" and each.kind is not each.VAR_POSITIONAL]
