"""Shadows: a smooth random field over the plane, for each access point. All devices at one place meet the same."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from edgeloop.model.types import Floats

Keys = NDArray[np.uint64]

# SplitMix64, by Steele, Lea and Flood (2014). It turns a place into a random number, so that no field is stored.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB)))
_LAST_SHIFT = np.uint64(31)
_BITS_KEPT = 52  # so that a double holds them, and half a step more


def shadow_field(keys: Keys, points: Floats, spacing: float) -> Floats:
    """Standard normal values, by [point, access point]. `keys` has that shape, with each access point's own number.

    The corners of a square grid have independent values. Between them the values are interpolated, and scaled
    back to a variance of 1.
    """
    cells, parts = np.divmod(points / spacing, 1.0)
    total = np.zeros(keys.shape)
    variance = np.zeros((len(points), 1))
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = np.where(corner, parts, 1 - parts).prod(axis=1, keepdims=True)
        column, row = (cells + corner).astype(np.int64).view(np.uint64).T[:, :, np.newaxis]
        bits = _mix(_mix(keys + column) + row) >> np.uint64(64 - _BITS_KEPT)
        total += weight * ndtri((bits + 0.5) / 2**_BITS_KEPT)
        variance += weight * weight
    return total / np.sqrt(variance)


def _mix(values: Keys) -> Keys:
    values = values + _INCREMENT
    for shift, factor in _ROUNDS:
        values = (values ^ (values >> shift)) * factor
    return values ^ (values >> _LAST_SHIFT)
