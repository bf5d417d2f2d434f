"""Checks a decision against the system's limits, before anything acts on it."""

from enum import IntEnum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeloop import limits
from edgeloop.errors import RunError
from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, bundle, kernel
from edgeloop.model.routing import Routing, column_of
from edgeloop.model.system import System, SystemTables
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.interface import Decision

if TYPE_CHECKING:
    from edgeloop.model.paths import Paths  # slow to load, and only a network needs it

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
    ACCESS_POINT = auto()
    SERVER = auto()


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
    _Fault.ACCESS_POINT: "access_point[{}] is not among the device's `network.near`",
    _Fault.SERVER: "server[{}] is not among the device's `network.servers`",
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
    routing: Routing  # as the slot starts
    near: Integers  # by [device, column]
    total_shares: Floats  # by access point
    cycles_needed: Floats  # by server


class FeasibilityCheck:
    """Call it with each decision. `checked` then holds that decision, until the next call."""

    def __init__(self, system: System, paths: "Paths | None" = None) -> None:
        """`paths` are those of the scenario's network, if it has one."""
        self.checked = DecisionBuffer.of(system)
        self._system = system
        self._paths = paths
        self._server_bits = self.checked.server_bits.reshape(system.device_count, system.queue_count)
        subject = _Subject(
            decision=self.checked,
            system=system.tables,
            core_max_frequency=system.core_max_frequency,
            routing=Routing.of(system) if paths is None else paths.routing,
            near=np.zeros((system.device_count, 1), np.int64) if paths is None else paths.view.near,
            total_shares=np.zeros(system.access_point_count),
            cycles_needed=np.zeros(system.server_count),
        )
        self._subject = bundle(subject)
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
        _copy(decision.core_frequency, checked.core_frequency, "core_frequency")
        if self._paths is None:
            _copy(decision.server_bits, checked.server_bits, "server_bits")
        else:
            self._copy_paths(decision, self._paths)

        fault, index = _first_fault(self._subject, cycles_per_bit, server_cycles_per_bit)
        if fault:
            raise InfeasibleDecision(_MESSAGES[_Fault(fault)].format(index) + self._site_of(_Fault(fault), index))
        return checked

    def _copy_paths(self, decision: Decision, paths: "Paths") -> None:
        checked = self.checked
        is_flat = self._system.queue_count == 1 and getattr(decision.server_bits, "ndim", 1) == 1
        _copy(decision.server_bits, checked.server_bits if is_flat else self._server_bits, "server_bits")
        if decision.access_point is None:
            checked.access_point[:] = paths.strongest()
        else:
            _copy_indices(decision.access_point, checked.access_point, "access_point")
        if decision.server is None:
            checked.server[:] = paths.nearest(checked.access_point)
        else:
            _copy_indices(decision.server, checked.server, "server")

    def _site_of(self, fault: _Fault, index: int) -> str:
        network = self._system.network
        if network is not None and fault == _Fault.TOTAL_SHARE:
            return f" on the access point '{network.access_points[index].name}'"
        if network is not None and fault == _Fault.TOTAL_CYCLES:
            return f" at the server '{self._system.servers[index].name}'"
        return ""


def _copy_indices(values: ArrayLike, target: Integers, name: str) -> None:
    if isinstance(values, np.ndarray) and values.dtype == target.dtype and values.shape == target.shape:
        target[...] = values  # the kernel checks their range
        return
    numbers = np.empty(target.shape)
    _copy(values, numbers, name)
    if not (np.abs(numbers) <= limits.SITES).all() or (numbers % 1).any():
        raise InfeasibleDecision(f"{name} may hold only indices")
    target[...] = numbers


def _copy(values: ArrayLike, target: Floats, name: str) -> None:
    try:
        array = np.ascontiguousarray(values, float)
    except (TypeError, ValueError):
        raise InfeasibleDecision(f"{name} is not an array of numbers") from None
    if array.shape != target.shape:
        raise InfeasibleDecision(f"{name} has the shape {array.shape}, and needs {_values_for(target)}")
    target[...] = array


def _values_for(target: Floats) -> str:
    return f"{len(target)} values" if target.ndim == 1 else f"the shape {target.shape}"


@equation
def _within(value: float, limit: float) -> bool:
    """NaN is within no limit."""
    return 0 <= value <= limit * (1 + _ROUNDING)


@kernel
def _first_fault(bundled: Bundle[_Subject], cycles_per_bit: Floats, server_cycles_per_bit: Floats) -> tuple[int, int]:
    """The value of a _Fault, and the index of the device, core, cluster or site that has it."""
    subject = borrow(bundled.contents)
    decision = subject.decision
    system = subject.system
    core_max_frequency = subject.core_max_frequency

    routing = subject.routing
    total_shares = subject.total_shares
    cycles_needed = subject.cycles_needed
    queues = routing.queue_server.shape[1]

    total_shares[:] = 0.0
    cycles_needed[:] = 0.0
    for device, link in enumerate(system.links):
        if not _within(decision.device_frequency[device], system.machines[device].max_frequency):
            return _Fault.DEVICE_FREQUENCY.value, device
        if not _within(decision.tx_power[device], link.max_power):
            return _Fault.TX_POWER.value, device
        if not _within(decision.share[device], 1.0):
            return _Fault.SHARE.value, device
        access_point = decision.access_point[device]
        if not _is_offered(access_point, routing.access_point[device], subject.near[device]):
            return _Fault.ACCESS_POINT.value, device
        if not _is_offered(decision.server[device], routing.server[device], routing.queue_server[device]):
            return _Fault.SERVER.value, device
        if not link.wired:
            total_shares[access_point] += decision.share[device]
        for queue in range(queues):
            bits = decision.server_bits[device * queues + queue]
            if not _within(bits, np.inf):
                return _Fault.SERVER_BITS.value, device
            server = routing.queue_server[device, queue]
            # A policy that knows of one L only is not at fault. The server never runs more than its clocks give.
            if server != NONE:
                cycles_needed[server] += bits * min(cycles_per_bit[device], server_cycles_per_bit[device])

    for core, frequency in enumerate(decision.core_frequency):
        if not _within(frequency, core_max_frequency[core]):
            return _Fault.CORE_FREQUENCY.value, core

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

    for access_point, total_share in enumerate(total_shares):
        if not _within(total_share, 1.0):
            return _Fault.TOTAL_SHARE.value, access_point
    for server, row in enumerate(system.servers):
        cycles_offered = 0.0
        for core in range(row.first_core, row.end_core):
            cycles_offered += decision.core_frequency[core] * system.slot
        if not _within(cycles_needed[server], cycles_offered):
            return _Fault.TOTAL_CYCLES.value, server
    return _Fault.NONE.value, 0


@equation
def _is_offered(chosen: int, present: int, offered: Integers) -> bool:
    """A device may always stay where it is."""
    return chosen == present or (chosen != NONE and column_of(offered, chosen) != NONE)
