"""The server agent as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable
from itertools import islice

from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.queues import drain_server, used_fraction
from edgeloop.protocol.data import FromDevice
from edgeloop.protocol.messages import Bye, Hello, ServerDecision, ServerReport, ServerSetup, Stop, Sync
from edgeloop.runtime.agent import Agent, Out
from edgeloop.runtime.driver import CpuDriver, notices, read_sensors
from edgeloop.runtime.job import MOST_RUNNING, Done, Job
from server_agent.store import TaskStore

_LINGER = 2.0  # seconds past the drain, for the devices' last polls


class ServerMachine(Agent[ServerSetup, ServerDecision]):
    """As on a device, a covered task starts at once on a real CPU, and as its slot ends on a simulated one."""

    setup_type = ServerSetup

    def __init__(self, hello: Hello, hardware: Hardware, now: float) -> None:
        super().__init__(hello, now)
        self.device_keys: dict[str, str] = {}
        self.store = TaskStore({}, (), self.outbox)
        self._hardware = hardware
        self._workloads = hello.workloads
        self._covered: list[Job] = []

    def configure(self, setup: ServerSetup, new_run: bool, now: float) -> None:
        if not new_run:
            return
        self._setup = setup
        self._cpu = CpuDriver(self._hardware, setup.cpu)
        self._real_cpu = self._cpu.real and setup.run.realtime
        whole = {name: index for index, (name, fluid, _) in enumerate(setup.devices) if not fluid}
        self.store = TaskStore(whole, self._workloads, self.outbox)
        self.cores = self._cpu.cores
        self._fluid: dict[int, float] = {}  # the backlogs that are not 0
        self._served: dict[int, float] = {}
        self._power = 0.0
        self._told_of_refusals = False
        self._covered = []

    def on_sync(self, sync: Sync, now: float) -> None:
        self.device_keys = sync.device_keys or {}

    def on_data(self, peer: Hashable, message: FromDevice, now: float) -> None:
        self.store.on_message(peer, message, now)

    def on_done(self, done: Done, now: float) -> None:
        self.store.on_done(done._replace(cycles=self._cpu.cycles_in(done.cpu_seconds)), now)

    def fits(self, decision: ServerDecision) -> bool:
        count = len(self._setup.devices)
        named = [*decision.grants, *decision.incoming]
        return len(decision.frequencies) == self.cores and all(entry[0] < count for entry in named)

    def can_open(self, decision: ServerDecision) -> bool:
        shelves = self.store.shelves
        last = decision.slot - 1
        crossed = all(shelves[i].crossed.get(last, 0) >= bits for i, bits in decision.incoming if i in shelves)
        return crossed

    def workers_behind(self) -> bool:
        return self.store.running >= MOST_RUNNING * self.cores

    def open_slot(self, slot: int, decision: ServerDecision | None, now: float) -> None:
        run = self._setup.run
        cpu = self._cpu
        grants: list[tuple[int, float, float]] = []
        frequencies = cpu.frequencies
        if decision is not None:
            each_core = iter(decision.frequencies)
            frequencies = [sum(islice(each_core, cluster.cores)) / cluster.cores for cluster in self._setup.cpu]
            grants = decision.grants
            self._take_in(decision)
        elif self.orphaned:  # finish the queues, longest first
            queues = sorted(self._backlogs().items(), key=lambda queue: -queue[1])
            grants = [(index, backlog, self._setup.devices[index][2]) for index, backlog in queues]
            frequencies = cpu.top if grants else [0.0] * len(cpu.top)
        if self.workers_behind():
            grants = []  # so that the backlog shows it

        offered = cpu.set(frequencies) * run.slot
        left = offered * (1 + 1e-8)  # no grant may pass this machine's own limit, rounding apart
        for index, bits, cycles_per_bit in grants:
            served = self._serve(index, min(bits, max(left, 0.0) / max(cycles_per_bit, 1e-9)), slot)
            self._served[index] = self._served.get(index, 0.0) + served
            left -= served * cycles_per_bit
        self._power = cpu.power(used_fraction(offered * (1 + 1e-8) - left, offered))
        if self._real_cpu:
            self._start_covered()

    def close_slot(self, slot: int, following: int, now: float) -> None:
        self._start_covered()
        if self._setup.run.realtime:
            for shelf in self.store.shelves.values():
                shelf.admit(math.inf)

    def report(self, slot: int) -> ServerReport:
        backlogs = self._backlogs()
        served = self._served
        self._served = {}
        queues = [(index, backlogs.get(index, 0.0), served.get(index, 0.0)) for index in backlogs.keys() | served]
        clocks = [
            clock
            for cluster, clock in zip(self._setup.cpu, self._cpu.clocks, strict=True)
            for _ in range(cluster.cores)
        ]
        told = notices(self._hardware)
        if self.store.overflowed and not self._told_of_refusals:
            self._told_of_refusals = True
            told.append("its memory for tasks is full, so it sends new ones home; lower the load")
        for notice in told:
            self.log(notice)
        return ServerReport(slot, queues, clocks, self._power, read_sensors(self._hardware), told)

    def on_stop(self, stop: Stop, now: float) -> None:
        self.store.closing = True
        self._start_covered()
        if stop.final:
            self._say_bye()

    def tick(self, now: float) -> float:
        wake = super().tick(now)
        if self.stop_by is None:
            return wake
        if now >= self.stop_by + _LINGER:
            self._say_bye()
        return self.stop_by + _LINGER

    def _take_in(self, decision: ServerDecision) -> None:
        for index, bits in decision.incoming:
            if index not in self.store.shelves:
                self._fluid[index] = self._fluid.get(index, 0.0) + bits
            elif not self._setup.run.realtime:
                self.store.shelves[index].admit(decision.slot)

    def _serve(self, index: int, bits: float, slot: int) -> float:
        if index in self.store.shelves:
            tasks, served = self.store.serve(index, bits)
            self._covered += [Job(index, task, slot, self._setup.run.task_timeout) for task in tasks]
            return served
        served, left = drain_server(self._fluid.pop(index, 0.0), bits)
        if left:
            self._fluid[index] = left
        return served

    def _backlogs(self) -> dict[int, float]:
        backlogs = self._fluid.copy()
        for index, shelf in self.store.shelves.items():
            running = sum(task.bits for task in shelf.running.values()) if self._real_cpu else 0
            if bits := shelf.queue.backlog + running:
                backlogs[index] = bits
        return backlogs

    def _start_covered(self) -> None:
        self.outbox += [(Out.WORKERS, job) for job in self._covered]
        self._covered = []

    def _say_bye(self) -> None:
        if not self.finished:
            self.finished = True
            self.outbox.append((Out.CONTROL, Bye()))
