"""Converts between decibels and linear values. The `from_` functions take a number or an array."""

import math
from typing import Any, TypeVar

Level = TypeVar("Level", bound=Any)  # a float or a NumPy array; the result is of the same type

_WATT_IN_DBM = 30  # dBm count from 1 mW, and a watt is 10³ times that


def from_db(level: Level) -> Level:
    """The ratio of powers that `level` dB stand for: −40 gives 1e-4."""
    ratio: Level = 10.0 ** (level / 10)
    return ratio


def from_dbm(level: Level) -> Level:
    """The watts that `level` dBm stand for: 20 gives 0.1."""
    watts: Level = from_db(level - _WATT_IN_DBM)
    return watts


def to_db(ratio: float) -> float:
    """A ratio of powers in dB, or −∞ if it is not positive."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def to_dbm(watts: float) -> float:
    """A power in dBm, or −∞ if it is not positive."""
    return to_db(watts) + _WATT_IN_DBM
