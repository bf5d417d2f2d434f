"""For `objective = "min-max"`: weights under which the least weighted power is that of the hungriest device too.

By duality, the least that the highest power can be is the most, over all weights with a fixed sum, of the least
weighted mean. So the weights climb that mean, by exponentiated gradient: each grows while its device draws more.
"""

import math

import numpy as np

from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Observation

# In slot t, a weight's logarithm moves by the step times its device's power over the weighted mean.
_FIRST_STEP = 0.02  # a device at twice the mean doubles its weight in 35 slots
_STEP_SLOTS = 100  # the step falls as 1/√(1 + t/this), since queues must have the time to follow the weights
_LEAST_STEP = 0.001  # so that it still follows a change of load
_MEMORY = 200  # slots in the running mean of the weighted power
_SPAN = math.log(30)  # from the lowest weight to the highest. With more, others spend much to save the hungriest little


class MinMaxWeights:
    """A device whose weight in the scenario is 0 does not count. The weights of the others keep their sum."""

    def __init__(self, system: System) -> None:
        self._counts = system.weight > 0
        self._total = system.weight.sum()
        self._logarithms = np.zeros(self._counts.sum())
        self._mean_power = 0.0
        self._slots = 0

    def update(self, observation: Observation) -> Floats:
        """The weight of each device, given the last slot's powers. One that has not reported keeps its weight."""
        weights = np.zeros(len(self._counts))
        if not self._counts.any():
            return weights
        if observation.modelled_cpu_power is not None and observation.modelled_radio_power is not None:
            self._climb((observation.modelled_cpu_power + observation.modelled_radio_power)[self._counts])
        weights[self._counts] = self._total * self._parts()
        return weights

    def _parts(self) -> Floats:
        parts: Floats = np.exp(self._logarithms)
        parts /= parts.sum()
        return parts

    def _climb(self, power: Floats) -> None:
        known = ~np.isnan(power)
        if not known.any():
            return
        parts = self._parts()[known]
        weighted_mean = parts @ power[known] / parts.sum()
        self._slots += 1
        self._mean_power += (weighted_mean - self._mean_power) / min(self._slots, _MEMORY)
        if self._mean_power > 0:
            step = max(_FIRST_STEP / math.sqrt(1 + self._slots / _STEP_SLOTS), _LEAST_STEP)
            self._logarithms[known] += step * (power[known] - weighted_mean) / self._mean_power
            self._logarithms = np.maximum(self._logarithms - self._logarithms.max(), -_SPAN)


def weights_for(objective: str, system: System) -> MinMaxWeights | None:
    """None if the scenario's own weights hold."""
    return MinMaxWeights(system) if objective == "min-max" else None
