"""The server's part in one run: carries out each slot's decision, and reports what came of it."""

import math
from collections.abc import Collection
from itertools import islice

from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.fields import ServerFields
from edgeloop.model.queues import drain_server, used_fraction
from edgeloop.protocol.messages import Grant, QueueReport, ServerDecision, ServerReport, ServerSetup
from edgeloop.protocol.reported import FURTHER_SERVER_FIELDS, further_values
from edgeloop.runtime.driver import CpuDriver, hardware_notices, read_sensors
from edgeloop.runtime.job import MOST_RUNNING, Job
from edgeloop.runtime.outbox import Outbox, Route
from server_agent.store import TaskStore

_ROUNDING = 1e-8  # the part by which the grants may pass this machine's own cycles
_LEAST_CYCLES_PER_BIT = 1e-9  # stands in for a divisor of 0


class ServerRun:
    """A newly declared field only has to be set in `fields`, and the next report carries it.

    As on a device, a covered task starts at once on a real CPU, and as its slot ends on a simulated one.
    """

    def __init__(self, setup: ServerSetup, hardware: Hardware, workloads: Collection[str], outbox: Outbox) -> None:
        with_tasks = {device.name: index for index, device in enumerate(setup.devices) if not device.fluid}
        self.fields = ServerFields(modelled_power=0.0)
        self.cpu = CpuDriver(hardware, setup.cpu)
        self.store = TaskStore(with_tasks, workloads, outbox)
        self._setup = setup
        self._hardware = hardware
        self._outbox = outbox
        self._starts_at_once = self.cpu.real and setup.run.realtime
        self._fluid_backlogs: dict[int, float] = {}  # by device, where they are not 0
        self._served: dict[int, float] = {}  # bits by device, since the last report
        self._covered: list[Job] = []  # by credit, and not yet with the workers
        self._warned_of_overflow = False

    @property
    def workers_behind(self) -> bool:
        return self.store.running_count >= MOST_RUNNING * self.cpu.cores

    def fits(self, decision: ServerDecision) -> bool:
        device_count = len(self._setup.devices)
        return (
            len(decision.frequencies) == self.cpu.cores
            and all(grant.device < device_count for grant in decision.grants)
            and all(incoming.device < device_count for incoming in decision.incoming)
        )

    def has_received(self, decision: ServerDecision) -> bool:
        """Whether the tasks that the decision says were sent in the last slot are all here."""
        for incoming in decision.incoming:
            device = self.store.devices.get(incoming.device)
            if device is not None and device.bits_received.get(decision.slot - 1, 0) < incoming.bits:
                return False
        return True

    def open_slot(self, slot: int, decision: ServerDecision | None, disconnected: bool) -> None:
        """Set the CPU, and spend its cycles on the queues."""
        if decision is not None:
            self._take_in(decision)
            grants = decision.grants
            frequencies = self._cluster_frequencies(decision.frequencies)
        elif disconnected:
            grants = self._grants_for_all_queues()
            frequencies = self.cpu.max_frequencies if grants else self.cpu.idle_frequencies
        else:
            grants = []
            frequencies = self.cpu.frequencies
        if self.workers_behind:
            grants = []  # so that the backlog shows it

        cycles_offered = self.cpu.set(frequencies) * self._setup.run.slot
        cycle_limit = cycles_offered * (1 + _ROUNDING)
        cycles_left = cycle_limit
        for grant in grants:
            affordable = max(cycles_left, 0.0) / max(grant.cycles_per_bit, _LEAST_CYCLES_PER_BIT)
            served = self._serve(grant.device, min(grant.bits, affordable), slot)
            self._served[grant.device] = self._served.get(grant.device, 0.0) + served
            cycles_left -= served * grant.cycles_per_bit
        self.fields.modelled_power = self.cpu.power(used_fraction(cycle_limit - cycles_left, cycles_offered))
        if self._starts_at_once:
            self.start_covered()

    def close_slot(self) -> None:
        self.start_covered()
        if self._setup.run.realtime:
            for device in self.store.devices.values():
                device.admit(before_slot=math.inf)

    def start_covered(self) -> None:
        for job in self._covered:
            self._outbox.append((Route.WORKERS, job))
        self._covered = []

    def report(self, slot: int) -> ServerReport:
        backlogs = self._backlogs()
        queues = [
            QueueReport(device=index, backlog=backlogs.get(index, 0.0), served=self._served.get(index, 0.0))
            for index in backlogs.keys() | self._served.keys()
        ]
        core_clocks = []
        for cluster, clock in zip(self._setup.cpu, self.cpu.clocks, strict=True):
            core_clocks += [clock] * cluster.cores
        report = ServerReport(
            slot=slot,
            queues=queues,
            clocks=core_clocks,
            modelled_power=self.fields.modelled_power,
            readings=read_sensors(self._hardware),
            notices=self._take_notices(),
            further=further_values(self.fields, FURTHER_SERVER_FIELDS),
        )
        self._served = {}
        return report

    def _take_notices(self) -> list[str]:
        notices = hardware_notices(self._hardware)
        if self.store.overflowed and not self._warned_of_overflow:
            self._warned_of_overflow = True
            notices.append("its memory for tasks is full, so it sends new ones home; lower the load")
        return notices

    def _cluster_frequencies(self, core_frequencies: list[float]) -> list[float]:
        """The cores of a cluster share a clock, so each cluster gets their mean."""
        remaining = iter(core_frequencies)
        return [sum(islice(remaining, cluster.cores)) / cluster.cores for cluster in self._setup.cpu]

    def _grants_for_all_queues(self) -> list[Grant]:
        """With the controller gone, the server finishes its queues, longest first."""
        grants = [
            Grant(device=index, bits=backlog, cycles_per_bit=self._setup.devices[index].cycles_per_bit)
            for index, backlog in self._backlogs().items()
        ]
        return sorted(grants, key=lambda grant: -grant.bits)

    def _take_in(self, decision: ServerDecision) -> None:
        """Queue what the devices offloaded in the last slot."""
        for incoming in decision.incoming:
            if incoming.device not in self.store.devices:
                self._fluid_backlogs[incoming.device] = self._fluid_backlogs.get(incoming.device, 0.0) + incoming.bits
            elif not self._setup.run.realtime:
                self.store.devices[incoming.device].admit(before_slot=decision.slot)

    def _serve(self, index: int, bits: float, slot: int) -> float:
        """Returns how many of the `bits` found work."""
        if index in self.store.devices:
            tasks, served = self.store.serve(index, bits)
            timeout = self._setup.run.task_timeout
            self._covered += [Job(owner=index, task=task, slot=slot, timeout=timeout) for task in tasks]
            return served
        served, left = drain_server(self._fluid_backlogs.pop(index, 0.0), bits)
        if left:
            self._fluid_backlogs[index] = left
        return served

    def _backlogs(self) -> dict[int, float]:
        """Bits by device, where they are not 0."""
        backlogs = self._fluid_backlogs.copy()
        for index, device in self.store.devices.items():
            running = sum(task.bits for task in device.running.values()) if self._starts_at_once else 0
            if device.queue.backlog + running:
                backlogs[index] = device.queue.backlog + running
        return backlogs
