"""Checks a decision against the system's limits, before anything acts on it."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from edgeloop.errors import RunError
from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, bundle, kernel
from edgeloop.model.system import System, SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.interface import Decision

_ROUNDING = 1e-9  # the part by which a value may pass its limit


class _Fault(IntEnum):
    NONE = 0
    DEVICE_FREQUENCY = auto()
    TX_POWER = auto()
    SHARE = auto()
    SERVER_BITS = auto()
    CORE_FREQUENCY = auto()
    CLUSTER_FREQUENCY = auto()
    CLUSTER_MEAN = auto()
    TOTAL_SHARE = auto()
    TOTAL_CYCLES = auto()


_MESSAGES = {
    _Fault.DEVICE_FREQUENCY: "device_frequency[{}] is not between 0 and the device's maximum",
    _Fault.TX_POWER: "tx_power[{}] is not between 0 and the device's max_tx_power",
    _Fault.SHARE: "share[{}] is not between 0 and 1",
    _Fault.SERVER_BITS: "server_bits[{}] is negative or not a number",
    _Fault.CORE_FREQUENCY: "core_frequency[{}] is not between 0 and the core's maximum",
    _Fault.CLUSTER_FREQUENCY: "cluster_frequency[{}] is not between 0 and the cluster's maximum",
    _Fault.CLUSTER_MEAN: (
        "device_frequency[{}] is not the mean of its cluster_frequency; change both, or set cluster_frequency to None"
    ),
    _Fault.TOTAL_SHARE: "the shares add up to more than 1",
    _Fault.TOTAL_CYCLES: "server_bits need more cycles than core_frequency gives",
}


class InfeasibleDecision(RunError):
    """A policy's decision is outside the system's limits."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"the policy's decision is not feasible: {fault}; mend its decide()")


class _Subject(NamedTuple):
    """What is checked, and against what."""

    decision: DecisionBuffer
    system: SystemTables
    core_max_frequency: Floats


class FeasibilityCheck:
    """Call it with each decision. `checked` then holds that decision, until the next call."""

    def __init__(self, system: System) -> None:
        self.checked = DecisionBuffer.of(system)
        self._subject = bundle(
            _Subject(decision=self.checked, system=system.tables, core_max_frequency=system.core_max_frequency)
        )
        clusters = system.tables.clusters[: system.device_cluster_count]
        self._device_of_cluster = clusters["machine"]
        self._cluster_ratio = clusters["max_frequency"] / system.max_frequency[self._device_of_cluster]
        self._one_cluster_each = system.device_cluster_count == system.device_count

    def __call__(self, decision: Decision, cycles_per_bit: Floats, server_cycles_per_bit: Floats) -> DecisionBuffer:
        """The decision as arrays of floats, with `cluster_frequency` filled in. Raises InfeasibleDecision."""
        if not isinstance(decision, Decision):
            raise InfeasibleDecision(f"it is a {type(decision).__name__}, not an edgeloop.Decision")
        checked = self.checked
        _copy(decision.device_frequency, checked.device_frequency, "device_frequency")
        if self._one_cluster_each:
            checked.cluster_frequency[...] = checked.device_frequency
        elif decision.cluster_frequency is None:
            checked.cluster_frequency[...] = checked.device_frequency[self._device_of_cluster] * self._cluster_ratio
        else:
            _copy(decision.cluster_frequency, checked.cluster_frequency, "cluster_frequency")
        _copy(decision.tx_power, checked.tx_power, "tx_power")
        _copy(decision.share, checked.share, "share")
        _copy(decision.server_bits, checked.server_bits, "server_bits")
        _copy(decision.core_frequency, checked.core_frequency, "core_frequency")

        fault, index = _first_fault(self._subject, cycles_per_bit, server_cycles_per_bit)
        if fault:
            raise InfeasibleDecision(_MESSAGES[_Fault(fault)].format(index))
        return checked


def _copy(values: Floats, target: Floats, name: str) -> None:
    try:
        array = np.ascontiguousarray(values, float)
    except (TypeError, ValueError):
        raise InfeasibleDecision(f"{name} is not an array of numbers") from None
    if array.shape != target.shape:
        raise InfeasibleDecision(f"{name} has the shape {array.shape}, and needs {len(target)} values")
    target[...] = array


@equation
def _within(value: float, limit: float) -> bool:
    """NaN is within no limit."""
    return 0 <= value <= limit * (1 + _ROUNDING)


@kernel
def _first_fault(subject: Bundle[_Subject], cycles_per_bit: Floats, server_cycles_per_bit: Floats) -> tuple[int, int]:
    """The value of a _Fault, and the index of the device, core or cluster that has it."""
    decision = subject.contents.decision
    system = subject.contents.system
    core_max_frequency = subject.contents.core_max_frequency

    total_share = 0.0
    cycles_needed = 0.0
    for device, link in enumerate(system.links):
        if not _within(decision.device_frequency[device], system.machines[device].max_frequency):
            return _Fault.DEVICE_FREQUENCY.value, device
        if not _within(decision.tx_power[device], link.max_power):
            return _Fault.TX_POWER.value, device
        if not _within(decision.share[device], 1.0):
            return _Fault.SHARE.value, device
        if not _within(decision.server_bits[device], np.inf):
            return _Fault.SERVER_BITS.value, device
        if not link.wired:
            total_share += decision.share[device]
        # A policy that knows of one L only is not at fault. The server never runs more than its clocks give.
        cycles_needed += decision.server_bits[device] * min(cycles_per_bit[device], server_cycles_per_bit[device])

    cycles_offered = 0.0
    for core, frequency in enumerate(decision.core_frequency):
        if not _within(frequency, core_max_frequency[core]):
            return _Fault.CORE_FREQUENCY.value, core
        cycles_offered += frequency * system.slot

    for cluster, frequency in enumerate(decision.cluster_frequency):
        if not _within(frequency, system.clusters[cluster].max_frequency):
            return _Fault.CLUSTER_FREQUENCY.value, cluster
    for device, frequency in enumerate(decision.device_frequency):
        machine = system.machines[device]
        speed = 0.0
        for cluster in range(machine.first_cluster, machine.end_cluster):
            speed += decision.cluster_frequency[cluster] * system.clusters[cluster].cores
        if abs(speed / machine.cores - frequency) > _ROUNDING * machine.max_frequency:
            return _Fault.CLUSTER_MEAN.value, device

    if not _within(total_share, 1.0):
        return _Fault.TOTAL_SHARE.value, 0
    if not _within(cycles_needed, cycles_offered):
        return _Fault.TOTAL_CYCLES.value, 0
    return _Fault.NONE.value, 0
