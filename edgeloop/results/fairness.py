"""How evenly power or delay is spread over the devices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgeloop.model.types import Flags, Floats


def jains_index(values: Floats) -> float:
    """(Σx)²/(nΣx²): 1 if all are equal, and 1/n if one has everything."""
    highest = values.max()
    if highest == 0:
        return 1.0
    scaled = values / highest  # or the squares of tiny values would vanish
    return float(scaled.sum() ** 2 / (len(scaled) * (scaled @ scaled)))


def fairness_of(values: Floats, counted: Flags, names: Sequence[str]) -> dict[str, Any] | None:
    """For a summary, over the devices that are `counted`. None if there are none."""
    if not counted.any():
        return None
    worst = int(np.where(counted, values, -np.inf).argmax())
    return {"worst": float(values[worst]), "worst_device": names[worst], "jain": jains_index(values[counted])}
