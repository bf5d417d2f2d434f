"""Turns pydantic's findings into one line that names the key and the remedy."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from edgeloop.errors import suggest

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_TABLE_TYPES = ("model_type", "dict_type", "model_attributes_type")


def describe_first_error(error: ValidationError, document: Any) -> str:
    """`key: what is wrong; what to do`, for the first mistake in `document`."""
    # Each member of a union complains. The one that got furthest into the value is the one that was meant.
    findings = [(_keys(found, document), found) for found in error.errors()]
    first = findings[0][0]
    keys, found = max((pair for pair in findings if pair[0][: len(first)] == first), key=lambda pair: len(pair[0]))
    context = found.get("ctx", {})
    if found["type"] == "key":
        keys.append(context["key"])
    elif found["type"].startswith("union_tag"):
        keys.append("model")
    return f"{'.'.join(keys)}: {_message(found)}"


def _keys(found: ErrorDetails, document: Any) -> list[str]:
    """The path as the user wrote it, without the steps that pydantic adds for unions and implied lists."""
    path: Sequence[int | str] = found["loc"]
    keys = []
    for step in path:
        listed = isinstance(document, list) and isinstance(step, int) and step < len(document)
        if listed or (isinstance(document, dict) and step in document):
            keys.append(str(step))
            document = document[step]
    return [*keys, str(path[-1])] if found["type"] == "missing" else keys


def _message(found: ErrorDetails) -> str:
    kind = found["type"]
    value = found["input"]
    context = found.get("ctx", {})
    if kind == "key":
        return str(context["message"])
    if kind == "value_error":
        return str(context["error"])
    if kind in ("missing", "union_tag_not_found"):
        return "is missing; add it"
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        return f"{value!r} is out of range; it must be {words} {context[name]:g}"
    if kind == "literal_error":
        return f"{value!r} is not known; {suggest(str(value), context['expected'].split(chr(39))[1::2])}"
    if kind == "union_tag_invalid":
        return (
            f"{context['tag']!r} is not known; {suggest(context['tag'], context['expected_tags'].split(chr(39))[1::2])}"
        )
    if kind in _TABLE_TYPES:
        return f"{value!r} is not a table; write it as {{ key = value, ... }}"
    return f"{found['msg'][0].lower()}{found['msg'][1:]}; change it"
