"""The server's part in one run: carries out each slot's decision, and reports what came of it."""

from collections.abc import Collection

from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.fields import ServerFields
from edgeloop.model.queues import drain_server, used_fraction
from edgeloop.protocol.capabilities import has_whole_tasks
from edgeloop.protocol.messages import Grant, QueueReport, ServerDecision, ServerReport, ServerSetup
from edgeloop.protocol.reported import FURTHER_SERVER_FIELDS, further_values
from edgeloop.runtime.driver import CpuDriver, hardware_notices, read_sensors
from edgeloop.runtime.job import MOST_RUNNING
from edgeloop.runtime.outbox import Outbox
from server_agent.dispatcher import Dispatcher

_ROUNDING = 1e-8  # the part by which the grants may pass this machine's own cycles
_LEAST_CYCLES_PER_BIT = 1e-9  # stands in for a divisor of 0


class ServerRun:
    """A newly declared field only has to be set in `fields`, and the next report carries it."""

    def __init__(
        self, setup: ServerSetup, hardware: Hardware, workloads: Collection[str], outbox: Outbox, now: float
    ) -> None:
        self.fields = ServerFields(modelled_power=0.0)
        self.cpu = CpuDriver(hardware, setup.cpu)
        self.tasks = Dispatcher(setup, workloads, outbox, self.cpu.real, now) if has_whole_tasks(setup) else None
        self._setup = setup
        self._hardware = hardware
        self._fluid_backlogs: dict[int, float] = {}  # by device, where they are not 0
        self._served: dict[int, float] = {}  # bits by device, since the last report
        self._warned_of_overflow = False

    @property
    def workers_behind(self) -> bool:
        return self.tasks is not None and len(self.tasks.with_workers) >= MOST_RUNNING * self.cpu.cores

    def fits(self, decision: ServerDecision) -> bool:
        device_count = len(self._setup.devices)
        return (
            len(decision.frequencies) == self.cpu.cores
            and all(grant.device < device_count for grant in decision.grants)
            and all(incoming.device < device_count for incoming in decision.incoming)
        )

    def open_slot(self, slot: int, decision: ServerDecision | None, disconnected: bool, now: float) -> None:
        """Set the CPU. Fluid work takes its cycles first, and whole tasks may have the rest.

        For those, in real time, what is set holds until the next call. Without a decision, that comes as its slot ends.
        """
        if decision is not None:
            self._take_in_fluid(decision)
            grants = decision.grants
            frequencies = self.cpu.cluster_frequencies(decision.frequencies)
        elif disconnected:
            grants = self._grants_for_all_queues()
            frequencies = self.cpu.max_frequencies if grants else self.cpu.idle_frequencies
        else:
            grants = []
            frequencies = self.cpu.frequencies

        fluid = self._serve_fluid(grants, cycles=self.cpu.set(frequencies) * self._setup.run.slot)
        if self.tasks is None:
            self.fields.modelled_power = self.cpu.fluid_power(fluid)
            return
        self.tasks.slot = slot
        self._open_for_tasks(self.tasks, grants, fluid, share_spare_cycles=not decision or decision.share_spare_cycles)
        if self.tasks.virtual:
            self.tasks.run_slot((slot + 1) * self._setup.run.slot, now)

    def report(self, slot: int) -> ServerReport:
        if self.tasks is not None:
            self._count_tasks(self.tasks)
        backlogs = self._backlogs()
        queues = [
            QueueReport(device=index, backlog=backlogs.get(index, 0.0), served=self._served.get(index, 0.0))
            for index in backlogs.keys() | self._served.keys()
        ]
        core_clocks = []
        for cluster, clock in zip(self._setup.cpu, self.cpu.clocks, strict=True):
            core_clocks += [clock] * cluster.cores
        readings = read_sensors(self._hardware, self.fields)
        report = ServerReport(
            slot=slot,
            queues=queues,
            clocks=core_clocks,
            modelled_power=self.fields.modelled_power,
            readings=readings,
            notices=self._take_notices(),
            further=further_values(self.fields, FURTHER_SERVER_FIELDS),
            shown=self.tasks.show() if self.tasks is not None and self._setup.run.shows_tasks else None,
        )
        self._served = {}
        return report

    def _take_notices(self) -> list[str]:
        notices = hardware_notices(self._hardware)
        if self.tasks is not None and self.tasks.store.overflowed and not self._warned_of_overflow:
            self._warned_of_overflow = True
            notices.append("its memory for tasks is full, so it sends new ones home; lower the load")
        return notices

    def _grants_for_all_queues(self) -> list[Grant]:
        """With the controller gone, the server finishes its queues, longest first."""
        grants = [
            Grant(device=index, bits=backlog, cycles_per_bit=self._setup.devices[index].cycles_per_bit)
            for index, backlog in self._backlogs().items()
        ]
        return sorted(grants, key=lambda grant: -grant.bits)

    def _take_in_fluid(self, decision: ServerDecision) -> None:
        """Queue what the devices offloaded in the last slot."""
        for incoming in decision.incoming:
            if self._setup.devices[incoming.device].fluid:
                self._fluid_backlogs[incoming.device] = self._fluid_backlogs.get(incoming.device, 0.0) + incoming.bits

    def _serve_fluid(self, grants: list[Grant], cycles: float) -> float:
        """Returns the part of the `cycles` that found work."""
        cycle_limit = cycles * (1 + _ROUNDING)
        cycles_left = cycle_limit
        for grant in grants:
            if grant.device not in self._fluid_backlogs:
                continue
            affordable = max(cycles_left, 0.0) / max(grant.cycles_per_bit, _LEAST_CYCLES_PER_BIT)
            served, left = drain_server(self._fluid_backlogs.pop(grant.device), min(grant.bits, affordable))
            if left:
                self._fluid_backlogs[grant.device] = left
            self._served[grant.device] = self._served.get(grant.device, 0.0) + served
            cycles_left -= served * grant.cycles_per_bit
        return used_fraction(cycle_limit - cycles_left, cycles)

    def _open_for_tasks(self, tasks: Dispatcher, grants: list[Grant], fluid: float, share_spare_cycles: bool) -> None:
        bits = dict.fromkeys(tasks.store.devices, 0.0)
        for grant in grants:
            if grant.device in bits:
                bits[grant.device] = grant.bits
                tasks.cycles_per_bit[grant.device] = grant.cycles_per_bit
        # Nothing starts while the workers are behind, so that the backlog shows it.
        frequencies = self.cpu.idle_frequencies if self.workers_behind else self.cpu.frequencies
        tasks.schedule.set_hung_tasks_aside()
        tasks.schedule.open(frequencies, self.cpu.clocks, self._setup.run.slot, fluid)
        tasks.schedule.grant(bits, share_spare_cycles)

    def _count_tasks(self, tasks: Dispatcher) -> None:
        """Take over what the engine has done since the last report."""
        self.fields.modelled_power = tasks.schedule.take_mean_power()
        for device in tasks.store.devices:
            account = tasks.schedule.account(device)
            if account.served:
                self._served[device] = account.served
                account.served = 0.0

    def _backlogs(self) -> dict[int, float]:
        """Bits by device, where they are not 0."""
        backlogs = self._fluid_backlogs.copy()
        if self.tasks is not None:
            for device in self.tasks.store.devices:
                if backlog := self.tasks.schedule.account(device).backlog:
                    backlogs[device] = backlog
        return backlogs
