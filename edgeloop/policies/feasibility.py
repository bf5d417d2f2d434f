"""Checks a decision against the system's limits, before anything acts on it."""

import numpy as np

from edgeloop.errors import RunError
from edgeloop.model.cpu import CORES, MAX_FREQUENCY, OWNER
from edgeloop.model.kernel import kernel
from edgeloop.model.radio import MAX_POWER, WIRED
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Decision

_SLACK = 1 + 1e-9  # for rounding
_FAULTS = (
    "",
    "device_frequency[{}] is not between 0 and the device's maximum",
    "tx_power[{}] is not between 0 and the device's max_tx_power",
    "share[{}] is not between 0 and 1",
    "server_bits[{}] is negative or not a number",
    "core_frequency[{}] is not between 0 and the core's maximum",
    "cluster_frequency[{}] is not between 0 and the cluster's maximum",
    "device_frequency[{}] is not the mean of its cluster_frequency; change both, or set cluster_frequency to None",
    "the shares add up to more than 1",
    "server_bits need more cycles than core_frequency gives",
)


class InfeasibleDecision(RunError):
    def __init__(self, fault: str) -> None:
        super().__init__(f"the policy's decision is not feasible: {fault}; mend its decide()")


class FeasibilityCheck:
    def __init__(self, system: System) -> None:
        self._system = system
        self._limits = (
            system.max_frequency,
            system.links,
            system.core_max_frequency,
            system.clusters,
            system.cores,
        )
        self._owner = system.owner[: system.device_clusters]
        self._cluster_ratio = system.clusters[: len(self._owner), MAX_FREQUENCY] / system.max_frequency[self._owner]
        self._simple = system.device_clusters == system.device_count

    def __call__(self, decision: Decision, cycles_per_bit: Floats) -> Decision:
        """The decision as arrays of floats, with `cluster_frequency` filled in. Raises InfeasibleDecision."""
        if not isinstance(decision, Decision):
            raise InfeasibleDecision(f"it is a {type(decision).__name__}, not an edgeloop.Decision")
        count = self._system.device_count
        frequency = _array(decision.device_frequency, count, "device_frequency")
        if self._simple:
            clusters = frequency
        elif decision.cluster_frequency is None:
            clusters = frequency[self._owner] * self._cluster_ratio
        else:
            clusters = _array(decision.cluster_frequency, len(self._owner), "cluster_frequency")
        parts = (
            frequency,
            _array(decision.tx_power, count, "tx_power"),
            _array(decision.share, count, "share"),
            _array(decision.server_bits, count, "server_bits"),
            _array(decision.core_frequency, len(self._system.core_max_frequency), "core_frequency"),
            clusters,
        )
        fault, index = _first_fault(*parts, *self._limits, cycles_per_bit, self._system.slot)
        if fault:
            raise InfeasibleDecision(_FAULTS[fault].format(index))
        return Decision(*parts)


def _array(values: Floats, length: int, name: str) -> Floats:
    try:
        array = np.ascontiguousarray(values, float)
    except (TypeError, ValueError):
        raise InfeasibleDecision(f"{name} is not an array of numbers") from None
    if array.shape != (length,):
        raise InfeasibleDecision(f"{name} has the shape {array.shape}, and needs {length} values")
    return array


@kernel
def _first_fault(
    frequency: Floats,
    power: Floats,
    share: Floats,
    served: Floats,
    core_frequency: Floats,
    cluster_frequency: Floats,
    max_frequency: Floats,
    links: Floats,
    core_max_frequency: Floats,
    clusters: Floats,
    cores: Floats,
    cycles_per_bit: Floats,
    slot: float,
) -> tuple[int, int]:
    """An index into _FAULTS, and the place. Each comparison is written so that NaN fails it."""
    shared = 0.0
    needed = 0.0
    offered = 0.0
    for index in range(len(frequency)):
        if not 0 <= frequency[index] <= max_frequency[index] * _SLACK:
            return 1, index
        if not 0 <= power[index] <= links[index, MAX_POWER] * _SLACK:
            return 2, index
        if not 0 <= share[index] <= _SLACK:
            return 3, index
        if not served[index] >= 0:
            return 4, index
        shared += 0.0 if links[index, WIRED] else share[index]
        needed += served[index] * cycles_per_bit[index]
    for index in range(len(core_frequency)):
        if not 0 <= core_frequency[index] <= core_max_frequency[index] * _SLACK:
            return 5, index
        offered += core_frequency[index] * slot
    total = np.zeros(len(frequency))
    for index in range(len(cluster_frequency)):
        if not 0 <= cluster_frequency[index] <= clusters[index, MAX_FREQUENCY] * _SLACK:
            return 6, index
        total[int(clusters[index, OWNER])] += cluster_frequency[index] * clusters[index, CORES]
    for index in range(len(frequency)):
        if abs(total[index] / cores[index] - frequency[index]) > 1e-9 * max_frequency[index]:
            return 7, index
    if shared > _SLACK:
        return 8, 0
    return (9 if needed > offered * _SLACK else 0), 0
