"""The values that `--over KEY=VALUES` stands for."""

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

_END = r"\s*([+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d{1,2})?)\s*([^\d.:,\s]*)\s*"
_RANGE = re.compile(rf"{_END}\.\.{_END}(?::\s*(\d{{1,9}}))?")


def read_axes(flags: Iterable[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for flag in flags:
        key, _, text = (part.strip() for part in flag.partition("="))
        try:
            if not (key and text):
                raise ValueError("write KEY=VALUES, as in policy.V=1e8,1e9 or policy.V=1e6..1e10:5")
            if key in axes:
                raise ValueError("this key is given twice; list all its values once")
            axes[key] = list({repr(value): value for value in _values(text)}.values())
        except ValueError as error:
            raise InputError(f"--over {flag}: {error}") from None
    return axes


def grid(axes: Mapping[str, Sequence[Any]]) -> list[Settings]:
    """Every combination. The last key changes fastest."""
    refuse_too_many(prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def refuse_too_many(points: int) -> None:
    if points > limits.SWEEP_POINTS:
        raise InputError(f"{points:,} points are past the limit of {limits.SWEEP_POINTS:,}; give fewer values or seeds")


def _values(text: str) -> list[Any]:
    if match := _RANGE.fullmatch(text):
        return _log_range(*match.groups())
    for listed in (parse_value(text), parse_value(f"[{text}]")):
        if isinstance(listed, list) and listed:
            return listed
    items = [item.strip() for item in text.split(",")]
    if not all(items) or text == "[]":
        raise ValueError("a value is empty; write them like 1e8,1e9")
    return [parse_value(item) for item in items]


def _log_range(low: str, low_unit: str, high: str, unit: str, count: str | None) -> list[Any]:
    if count is None or int(count) < 2:
        raise ValueError("a range needs two or more values; write LOW..HIGH:COUNT, as in 1e6..1e10:5")
    refuse_too_many(int(count))
    if low_unit not in ("", unit):
        raise ValueError("write both ends in one unit, as in 2ms..50ms:5")
    decibels = unit.lower().startswith("db")  # logarithmic already
    if not decibels and min(float(low), float(high)) <= 0:
        raise ValueError("a range is logarithmic, so its ends must be above 0; or list the values")
    spaced = (np.linspace if decibels else np.geomspace)(float(low), float(high), int(count))
    if unit:
        return [f"{value:.4g} {unit}" for value in spaced]
    whole = low.isdecimal() and high.isdecimal()  # for counts and cores
    return [round(value) if whole else float(f"{value:.4g}") for value in spaced.tolist()]
