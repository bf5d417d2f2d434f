"""The device agent as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable

from msgspec.structs import replace

from device_agent.events import MOST_IN_A_MESSAGE
from device_agent.journal import Batch, Reading
from device_agent.run import DeviceRun
from device_agent.schedule import Standby
from device_agent.submissions import SubmissionHandler
from device_agent.task_manager import TaskManager
from device_agent.work import FluidWork, TaskWork
from edgeloop import limits
from edgeloop.hardware.interfaces import Hardware
from edgeloop.protocol.address import LOOPBACK, Address
from edgeloop.protocol.data import FromServer, describe_unreachable
from edgeloop.protocol.messages import (
    Bye,
    DeviceDecision,
    DeviceSetup,
    Hello,
    Notice,
    Report,
    ServerAddress,
    Stop,
    Sync,
)
from edgeloop.protocol.submission import FromApplication
from edgeloop.runtime.agent import Agent
from edgeloop.runtime.driver import hardware_notices
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Route

_WAIT_FOR_A_RUN = 5.0  # seconds: outside a run, tasks wait this long for a controller, and then just run
_NOTICE_LENGTH = 200  # characters, so that thousands of events fit one report


class DeviceMachine(Agent[DeviceSetup, DeviceDecision]):
    """Its tasks outlast any one run. What belongs to the current run is in `run`."""

    setup_type = DeviceSetup

    def __init__(self, hello: Hello, hardware: Hardware, saved: Batch | None, remote: bool, now: float) -> None:
        """`saved` is the journal's content. `remote` says that task data crosses a real network."""
        super().__init__(hello, now)
        self.tasks = TaskManager(hello, self.outbox, saved, receipts=remote, now=now)
        self.dispatcher = self.tasks.dispatcher
        self.run: DeviceRun | None = None
        self.controller_host = LOOPBACK  # where a server is that has no host of its own
        self._submissions = SubmissionHandler(self.tasks, self.outbox, saved, self._notify, now)
        self._hardware = hardware
        self._remote = remote
        self._is_wired = False
        self._is_traced = False
        self._task_work: TaskWork | None = None  # the run's work, if that is whole tasks
        self._last_slot_at = now
        self._cut_off_from: list[ServerAddress] = []

    @property
    def cores(self) -> int:
        return self.run.cpu.cores if self.run else 1

    @property
    def result_bytes(self) -> int:
        """What holds further results back: those in memory, and those that the journal has beyond its limit."""
        deliveries = self._submissions.deliveries
        return self.dispatcher.result_bytes + deliveries.unwritten.total + deliveries.excess_bytes

    def address_of(self, server: ServerAddress) -> Address:
        return Address(server.host or self.controller_host, server.port)

    def join_run(self, setup: DeviceSetup, now: float) -> None:
        self.run = DeviceRun(setup, self._hardware, self.tasks, self._remote)
        self._task_work = self.run.work if isinstance(self.run.work, TaskWork) else None
        self._is_wired = setup.device.link.wired
        self._is_traced = setup.device.link.is_traced
        self.tasks.join_run(setup, now)
        self._submissions.refusal = None
        if setup.device.fluid:
            remedy = "give its group a workload in the scenario"
            self._submissions.refusal = f"'{setup.device.name}' has fluid work; {remedy}"

    def on_sync(self, sync: Sync, now: float) -> None:
        if self._task_work is not None:
            servers = sync.servers or [sync.server]
            self.dispatcher.use_servers(servers, now)
            hosts = [self.address_of(server).host for server in servers if server is not None]
            # A throughput trace is emulated over whichever route there is.
            self._hardware.radio.expect_traffic([] if self._is_traced else hosts, wired=self._is_wired)
            if None not in servers:
                self._submissions.all_workloads_known = True

    def start_slots(self, slot: int, now: float) -> None:
        if self._task_work is not None:
            self._task_work.start(slot, self.slot_end, now)

    def catch_up(self, now: float) -> None:
        super().catch_up(now)
        work = self._task_work
        if self._is_only_fluid() or self.dispatcher.virtual:
            return
        if work is not None and work.active:
            work.align(self.slot or 0, self.slot_end)
            work.advance(now, now)
        else:
            self.dispatcher.advance(now, now)

    def fits(self, decision: DeviceDecision) -> bool:
        if self.run is None or len(decision.frequencies) != len(self.run.cpu.frequencies):
            return False
        return decision.path is None or decision.path.server < len(self.dispatcher.uplinks)

    def can_open(self, decision: DeviceDecision) -> bool:
        return not self._marks_slots() or self.dispatcher.uplinks.answered

    def can_close(self, slot: int) -> bool:
        return not self._marks_slots() or self.dispatcher.uplinks.served_slot >= slot

    def workers_behind(self) -> bool:
        return self.dispatcher.workers_behind

    def open_slot(self, slot: int, decision: DeviceDecision | None, now: float) -> None:
        assert self.run is not None
        if decision is not None:
            self.tasks.events.acknowledge(decision.events_seen)
        if self._task_work is not None and not self._task_work.active:  # a restarted controller has gone back
            self.start_slots(slot, now)
        self.run.open_slot(slot, decision, self.disconnected, now)
        if self._marks_slots():
            for uplink in self.dispatcher.uplinks:
                uplink.mark_slot(slot)

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        assert self.run is not None
        self.run.work.close_slot(slot, next_slot, now)
        self._last_slot_at = now

    def report(self, slot: int) -> Report:
        assert self.run is not None
        if self.run.has_status:
            self._pass_on_hardware_notices()
        return self.run.report(slot)

    def on_application(self, peer: Hashable, message: FromApplication, now: float) -> None:
        if self.stop_by is None:
            self.catch_up(now)
            self._submissions.on_message(peer, message, self.slot or 0, now)

    def on_job_result(self, result: JobResult, now: float) -> None:
        self.catch_up(now)
        self.dispatcher.on_job_result(result, now)

    def on_data(self, server: int, message: FromServer, now: float) -> None:
        """Take in a message from the server of that index."""
        self.catch_up(now)
        self.dispatcher.on_data(server, message, now)

    def on_written(self, error: str | None) -> None:
        """A write of the journal has ended."""
        if error is not None and not self.tasks.journal.failing:
            self._notify(f"{error}: applications' tasks wait until it can; free some space")
        self.tasks.journal.on_written(succeeded=error is None)

    def on_read(self, reading: Reading, data: bytes | str) -> None:
        """Part of a result has been read back from the journal, or has failed to be."""
        self._submissions.deliveries.on_read(reading, data)

    def on_stop(self, stop: Stop, now: float) -> None:
        if self._task_work is not None:
            self._task_work.stop()
        else:
            self.dispatcher.schedule.close()

    def tick(self, now: float) -> float:
        next_tick = super().tick(now)
        tasks = self.tasks
        stopping = self.stop_by is not None
        if self._is_only_fluid() and not stopping and tasks.journal.settled:
            return next_tick  # the quick way, for the thousands of such devices that one process may host
        if tasks.owned and not stopping and self._gets_no_decisions(now):
            self._run_without_decisions(now)
        next_tick = min(
            next_tick,
            self._next_arrival(),
            self.dispatcher.dispatch(now),
            self.dispatcher.uplinks.tick(now, closing=stopping, takes_results=self.result_bytes < limits.RESULT_BYTES),
            self._submissions.tick(now),
            tasks.journal.tick(now, hurry=stopping),
        )
        if not stopping:
            self._tell_of_unreachable_servers(now)
        if self.stop_by is None or self.finished:
            return next_tick

        if (now >= self.stop_by or not self.dispatcher.results_due(self.stop_by)) and tasks.journal.settled:
            self._say_bye()
        return next_tick if next_tick > now else math.inf  # past the time, only the journal is waited for

    def _is_only_fluid(self) -> bool:
        return self.run is not None and not self.run.has_status and not self.tasks.owned

    def _marks_slots(self) -> bool:
        return self.slot_markers and self._task_work is not None

    def _next_arrival(self) -> float:
        if self._task_work is None or self.dispatcher.virtual:
            return math.inf
        return self._task_work.next_arrival

    def _gets_no_decisions(self, now: float) -> bool:
        """Whether no decision is going to cover the tasks that wait."""
        if self.run and isinstance(self.run.work, FluidWork):
            return True
        if self.dispatcher.virtual:
            return False  # what a lockstep run leaves pending stays so, as in the simulator
        in_a_run = self.run_setup is not None and self.slot not in (None, self.run_setup.slots)
        return not in_a_run and now - self._last_slot_at > _WAIT_FOR_A_RUN

    def _run_without_decisions(self, now: float) -> None:
        if not isinstance(self.dispatcher.schedule, Standby):
            self.dispatcher.stand_by(now, self.cores)
        assert isinstance(self.dispatcher.schedule, Standby)
        self.dispatcher.schedule.release()

    def _tell_of_unreachable_servers(self, now: float) -> None:
        """A lockstep run sends no report meanwhile, so its hellos carry the word."""
        servers = self.dispatcher.uplinks.cut_off_from(now)
        if servers == self._cut_off_from:
            return
        tell = self._notify if self.run_setup is not None and self.run_setup.realtime else self.log
        for server in servers:
            if server not in self._cut_off_from:
                tell(describe_unreachable(str(self.address_of(server))))
        self._cut_off_from = servers
        self._hello = replace(self._hello, unreachable=str(self.address_of(servers[0])) if servers else "")

    def _notify(self, text: str) -> None:
        self.log(text)
        self.tasks.events.add(Notice(text[:_NOTICE_LENGTH]))

    def _pass_on_hardware_notices(self) -> None:
        for notice in [*hardware_notices(self._hardware), *(self.run.take_notices() if self.run else ())]:
            self._notify(notice)

    def _say_bye(self) -> None:
        """With the last counts, and with the remaining events in as many messages as they need."""
        events = self.tasks.events
        while not self.finished:
            status = None
            if self.run is not None and self.run.has_status:
                self._pass_on_hardware_notices()
                status = self.run.status()
            self.finished = self.run is None or len(events) <= MOST_IN_A_MESSAGE
            self.outbox.append((Route.CONTROL, Bye(status=status, more=not self.finished)))
            events.acknowledge(events.first + MOST_IN_A_MESSAGE)
