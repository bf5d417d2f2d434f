"""Decibels. The `from_` functions take a number or an array."""

import math
from typing import Any, TypeVar

Level = TypeVar("Level", bound=Any)


def from_db(level: Level) -> Level:
    ratio: Level = 10.0 ** (level / 10)
    return ratio


def from_dbm(level: Level) -> Level:
    """Watts."""
    watts: Level = from_db(level - 30)
    return watts


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def to_dbm(watts: float) -> float:
    return to_db(watts) + 30
