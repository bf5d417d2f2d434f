"""What a workload's annotations say of its input and its result.

Types are known by name, since an annotation may be text that cannot be evaluated, as under `TYPE_CHECKING`.
"""

import inspect
import re
import types
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

_BYTES = frozenset({"bytes", "bytearray", "memoryview", "Buffer", "ByteString"})
_ARRAYS = frozenset({"ndarray", "NDArray", "ArrayLike"})
_DICTS = frozenset({"dict", "Dict", "Mapping", "MutableMapping"})
_OTHER_JSON = frozenset({"list", "List", "tuple", "Tuple", "int", "float", "bool"})
_MOST_ALIASES = 8  # that lead from one to the next; an alias may name itself


class Declared(NamedTuple):
    """All is false for a workload without annotations."""

    takes_bytes: bool
    takes_array: bool
    takes_dict: bool
    takes_json: bool  # a dict, a list or a number
    takes_text: bool
    returns_value: bool  # something other than bytes

    @property
    def takes_value(self) -> bool:
        """Whether it wants an array as it is. One that takes `bytes | str` is better served by the array's bytes."""
        return self.takes_array or ((self.takes_json or self.takes_text) and not self.takes_bytes)


def declared_by(workload: Callable[..., object]) -> Declared:
    signature = _signature_of(workload)
    namespace = getattr(inspect.unwrap(workload), "__globals__", {})
    parameters = list(signature.parameters.values())
    taken = _type_names(parameters[0].annotation, namespace) if parameters else set()
    returned = _type_names(signature.return_annotation, namespace)
    return Declared(
        takes_bytes=bool(taken & _BYTES),
        takes_array=bool(taken & _ARRAYS),
        takes_dict=bool(taken & _DICTS),
        takes_json=bool(taken & (_DICTS | _OTHER_JSON)),
        takes_text="str" in taken,
        returns_value=bool(returned - _BYTES),
    )


def _signature_of(workload: Callable[..., object]) -> inspect.Signature:
    """Empty if it cannot be trusted.

    A decorator may turn a function of dicts into one of bytes, and `functools.wraps` still copies its annotations.
    So they count only through wrappers that name no parameter, and pass `*args` on.
    """
    if hasattr(inspect.unwrap(workload, stop=_names_a_parameter), "__wrapped__"):
        return inspect.Signature()
    try:
        return inspect.signature(workload)
    except (TypeError, ValueError):  # some functions written in C have no signature
        return inspect.Signature()


def _names_a_parameter(wrapper: object) -> bool:
    return inspect.isfunction(wrapper) and wrapper.__code__.co_argcount > 0


def _type_names(annotation: Any, namespace: dict[str, Any], depth: int = 0) -> set[str]:
    """The outermost type of each alternative: `dict[str, bytes] | None` gives dict and NoneType."""
    if annotation is inspect.Signature.empty or depth > _MOST_ALIASES:
        return set()
    if isinstance(annotation, str):
        try:
            parts = [eval(annotation, namespace)]  # the user's own source, as typing.get_type_hints evaluates it
        except Exception:
            return _names_in_text(annotation)
    else:
        parts = _parts_of(annotation)
    if parts:
        return {name for part in parts for name in _type_names(part, namespace, depth + 1)}
    kind = typing.get_origin(annotation) or annotation
    if isinstance(kind, type) and issubclass(kind, dict):  # such as a TypedDict
        return {"dict"}
    if getattr(kind, "__name__", "") == "_SupportsArray":  # the alternative of ArrayLike that an array fits
        return {"ndarray"}
    return {getattr(kind, "__name__", type(kind).__name__)}


def _parts_of(annotation: Any) -> list[Any]:
    """What a union or an alias stands for. Empty for a plain type."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        return list(typing.get_args(annotation))
    if origin is typing.Annotated:
        return [typing.get_args(annotation)[0]]
    # Of a forward reference, a NewType, and a `type` statement.
    for attribute in ("__forward_arg__", "__supertype__", "__value__"):
        if hasattr(annotation, attribute):
            return [getattr(annotation, attribute)]
    return []


def _names_in_text(text: str) -> set[str]:
    """`npt.NDArray[np.uint8] | None` gives NDArray and None."""
    text = re.sub(r"(?:Optional|Union)\[(.*)\]", r"\1", text)
    replaced = 1
    while replaced:
        text, replaced = re.subn(r"\[[^\[\]]*\]", "", text)
    return {alternative.strip(" '\"").rpartition(".")[2] for alternative in re.split(r"[|,]", text)}
