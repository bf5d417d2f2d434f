"""The axes of a sweep: the values that each `--over KEY=VALUES` stands for, and their combinations."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.results.sweep import Settings
from edgeloop.scenario.settings import parse_value

_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d{1,2})?"
_UNIT = r"[^\d.:,\s]*"  # may be empty
# LOW..HIGH:COUNT, as in `2ms..50ms:5`. One without a count matches too, so that the error can say what is missing.
_RANGE = re.compile(
    rf"\s*(?P<low>{_NUMBER})\s*(?P<low_unit>{_UNIT})\s*"
    r"\.\."
    rf"\s*(?P<high>{_NUMBER})\s*(?P<high_unit>{_UNIT})\s*"
    r"(?::\s*(?P<count>\d{1,9}))?"
)
_RANGE_DIGITS = 4  # significant digits of a range's values: few enough to read in a table, and to type again


def read_axes(flags: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each key, without repeats, from flags such as `policy.V=1e8,1e9`."""
    axes: dict[str, list[Any]] = {}
    for flag in flags:
        key, _, text = flag.partition("=")
        key = key.strip()
        text = text.strip()
        try:
            if not key or not text:
                raise ValueError("write KEY=VALUES, as in policy.V=1e8,1e9 or policy.V=1e6..1e10:5")
            if key in axes:
                raise ValueError("this key is given twice; list all its values once")
            axes[key] = without_repeats(_parse_values(text))
        except ValueError as error:
            raise InputError(f"--over {flag}: {error}") from None
    return axes


def grid(axes: Mapping[str, Sequence[Any]]) -> list[Settings]:
    """Every combination. The last key changes fastest."""
    check_point_limit(prod(len(values) for values in axes.values()))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def check_point_limit(points: int) -> None:
    if points > limits.SWEEP_POINTS:
        raise InputError(f"{points:,} points are past the limit of {limits.SWEEP_POINTS:,}; give fewer values or seeds")


def without_repeats(values: list[Any]) -> list[Any]:
    by_text = {repr(value): value for value in values}  # a value may be a table, which cannot be hashed
    return list(by_text.values())


def _parse_values(text: str) -> list[Any]:
    """A range, a TOML array with or without its brackets, or else bare words between commas, as in `2ms,5ms`."""
    range_match = _RANGE.fullmatch(text)
    if range_match:
        return _expand_range(**range_match.groupdict())
    for array in (parse_value(text), parse_value(f"[{text}]")):
        if isinstance(array, list) and array:
            return array
    items = [item.strip() for item in text.split(",")]
    if not all(items) or text == "[]":
        raise ValueError("a value is empty; write them like 1e8,1e9")
    return [parse_value(item) for item in items]


def _expand_range(low: str, low_unit: str, high: str, high_unit: str, count: str | None) -> list[Any]:
    """`count` values from `low` to `high`, evenly spaced on a logarithmic scale."""
    if count is None or int(count) < 2:
        raise ValueError("a range needs two or more values; write LOW..HIGH:COUNT, as in 1e6..1e10:5")
    check_point_limit(int(count))
    if low_unit not in ("", high_unit):
        raise ValueError("write both ends in one unit, as in 2ms..50ms:5")

    if high_unit.lower().startswith("db"):  # decibels are logarithmic already
        values = np.linspace(float(low), float(high), int(count)).tolist()
    elif min(float(low), float(high)) > 0:
        values = np.geomspace(float(low), float(high), int(count)).tolist()
    else:
        raise ValueError("a range is logarithmic, so its ends must be above 0; or list the values")

    if high_unit:
        return [f"{value:.{_RANGE_DIGITS}g} {high_unit}" for value in values]
    if low.isdecimal() and high.isdecimal():  # whole numbers, as for counts and cores
        return [round(value) for value in values]
    return [float(f"{value:.{_RANGE_DIGITS}g}") for value in values]
