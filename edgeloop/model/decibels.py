"""Decibels. The `from_` functions take a number or an array."""

import math
from typing import Any, TypeVar

_Level = TypeVar("_Level", bound=Any)


def from_db(level: _Level) -> _Level:
    ratio: _Level = 10.0 ** (level / 10)
    return ratio


def from_dbm(level: _Level) -> _Level:
    """Watts."""
    watts: _Level = from_db(level - 30)
    return watts


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def to_dbm(watts: float) -> float:
    return to_db(watts) + 30


def gain_from_rssi(rssi_dbm: _Level, ap_tx_power: float) -> _Level:
    """The channel is reciprocal: the uplink gain is what the access point's signal lost on its way down."""
    gain: _Level = from_dbm(rssi_dbm) / ap_tx_power
    return gain
