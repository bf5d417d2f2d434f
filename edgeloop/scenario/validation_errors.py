"""Turns pydantic's validation errors into one line that names the key and the remedy."""

import re
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from edgeloop.errors import suggest
from edgeloop.scenario.fields import INVALID_KEY

# By pydantic's type of error: where its context holds the bound, and our words for it.
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_NOT_A_TABLE = ("model_type", "dict_type", "model_attributes_type")
_QUOTED = re.compile(r"'([^']*)'")  # pydantic lists choices as text: `'fdma' or 'airtime'`


class _LocatedError(NamedTuple):
    keys: list[str]  # that lead to it in the user's document
    details: ErrorDetails


def describe_first_error(error: ValidationError, document: Any) -> str:
    """`key: what is wrong; what to do`, for the first mistake in `document`."""
    errors = [_LocatedError(keys=_user_keys(details, document), details=details) for details in error.errors()]
    # Where a value may be of several types, pydantic reports an error for each. The type that got furthest into the
    # value is the one that was meant.
    first_keys = errors[0].keys
    within_first = [located for located in errors if located.keys[: len(first_keys)] == first_keys]
    keys, details = max(within_first, key=lambda located: len(located.keys))

    # These errors are reported on a table, but are about one of its keys.
    if details["type"] == INVALID_KEY:
        keys.append(details["ctx"]["key"])
    elif details["type"].startswith("union_tag"):
        keys.append(details["ctx"]["discriminator"].strip("'"))
    dotted_key = ".".join(keys)
    return f"{dotted_key}: {_message(details)}"


def _user_keys(details: ErrorDetails, document: Any) -> list[str]:
    """The error's path as the user wrote it, without the steps that pydantic adds for unions and implied lists."""
    path = details["loc"]
    keys = []
    value = document
    for step in path:
        if _has_item(value, step):
            keys.append(str(step))
            value = value[step]
    if details["type"] == "missing":
        keys.append(str(path[-1]))
    return keys


def _has_item(container: Any, index: int | str) -> bool:
    if isinstance(container, list):
        return isinstance(index, int) and index < len(container)
    return isinstance(container, dict) and index in container


def _message(details: ErrorDetails) -> str:
    error_type = details["type"]
    value = details["input"]
    context = details.get("ctx", {})
    if error_type == INVALID_KEY:
        return str(context["message"])
    if error_type == "value_error":  # raised by one of our own validators
        return str(context["error"])
    if error_type in ("missing", "union_tag_not_found"):
        return "is missing; add it"
    if error_type in _BOUNDS:
        context_key, relation = _BOUNDS[error_type]
        return f"{value!r} is out of range; it must be {relation} {context[context_key]:g}"
    if error_type == "literal_error":
        return _unknown_choice(value, context["expected"])
    if error_type == "union_tag_invalid":
        return _unknown_choice(context["tag"], context["expected_tags"])
    if error_type in _NOT_A_TABLE:
        return f"{value!r} is not a table; write it as {{ key = value, ... }}"
    sentence = details["msg"]  # pydantic's own, which starts with a capital
    return f"{sentence[0].lower()}{sentence[1:]}; change it"


def _unknown_choice(value: object, listed_choices: str) -> str:
    choices = _QUOTED.findall(listed_choices)
    return f"{value!r} is not known; {suggest(str(value), choices)}"
