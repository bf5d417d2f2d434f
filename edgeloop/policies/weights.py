"""Weights for the policies that learn prices."""

import numpy as np

from edgeloop.model.system import System
from edgeloop.model.types import Floats

_MIN_WEIGHT = 1e-9  # of the largest weight: power that is free is still not spent for nothing, and prices stay above 0


def positive_weights(system: System) -> Floats:
    """The weight of each device, and then of each server, with none at 0."""
    largest = system.weights.max()
    if largest == 0:
        largest = 1.0
    weights: Floats = np.maximum(system.weights, _MIN_WEIGHT * largest)
    return weights
