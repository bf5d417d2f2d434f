"""The server agent as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable

from edgeloop.hardware.interfaces import Hardware
from edgeloop.protocol.data import FromDevice
from edgeloop.protocol.messages import Bye, Hello, ServerDecision, ServerReport, ServerSetup, Stop, Sync
from edgeloop.runtime.agent import Agent
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Route
from server_agent.dispatcher import Dispatcher
from server_agent.run import ServerRun

_LINGER = 2.0  # seconds past the drain, for the devices' last polls


class ServerMachine(Agent[ServerSetup, ServerDecision]):
    """It keeps nothing from one run to the next. What belongs to the current one is in `run`."""

    setup_type = ServerSetup

    def __init__(self, hello: Hello, hardware: Hardware, now: float) -> None:
        super().__init__(hello, now)
        self.run: ServerRun | None = None
        self.device_keys: dict[str, str] = {}  # whom to admit: names by public key
        self._tasks: Dispatcher | None = None  # the run's, if it has whole tasks
        self._hardware = hardware
        self._workloads = hello.workloads

    @property
    def cores(self) -> int:
        return self.run.cpu.cores if self.run else 1

    def join_run(self, setup: ServerSetup, now: float) -> None:
        self.run = ServerRun(setup, self._hardware, self._workloads, self.outbox, now)
        self._tasks = self.run.tasks

    def on_sync(self, sync: Sync, now: float) -> None:
        self.device_keys = sync.device_keys or {}

    def start_slots(self, slot: int, now: float) -> None:
        assert self.run_setup is not None
        if self._tasks is not None and self._tasks.virtual:
            self._tasks.slot_markers = self.slot_markers
            self._tasks.schedule.advance(slot * self.run_setup.slot)

    def catch_up(self, now: float) -> None:
        super().catch_up(now)
        self._advance_tasks(now)

    def on_data(self, peer: Hashable, message: FromDevice, now: float) -> None:
        """Take in a message from a device."""
        if self._tasks is not None:
            self.catch_up(now)
            self._tasks.store.on_message(peer, message, now)

    def on_job_result(self, result: JobResult, now: float) -> None:
        if self._tasks is not None:
            self.catch_up(now)
            self._tasks.on_job_result(result, now)

    def fits(self, decision: ServerDecision) -> bool:
        return self.run is not None and self.run.fits(decision)

    def can_open(self, decision: ServerDecision) -> bool:
        return self._tasks is None or self._tasks.has_received(decision.slot, decision.incoming)

    def workers_behind(self) -> bool:
        return self.run is not None and self.run.workers_behind

    def open_slot(self, slot: int, decision: ServerDecision | None, now: float) -> None:
        assert self.run is not None
        self.run.open_slot(slot, decision, self.disconnected, now)

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        self._advance_tasks(now)

    def report(self, slot: int) -> ServerReport:
        assert self.run is not None
        report = self.run.report(slot)
        for notice in report.notices:
            self.log(notice)
        return report

    def on_stop(self, stop: Stop, now: float) -> None:
        if self._tasks is not None:
            self._tasks.schedule.close()
        if stop.final:
            self._say_bye()

    def tick(self, now: float) -> float:
        next_tick = super().tick(now)
        next_event = math.inf
        if self._tasks is not None and not self._tasks.virtual:
            next_event = self._tasks.dispatch(now)
        if self.stop_by is None:
            return min(next_tick, next_event)
        if self._tasks is not None:
            self._tasks.store.settled = not self._tasks.results_due(self.stop_by)
        if now >= self.stop_by + _LINGER:
            self._say_bye()
        return min(self.stop_by + _LINGER, next_event)

    def _advance_tasks(self, now: float) -> None:
        if self._tasks is not None and not self._tasks.virtual:
            self._tasks.schedule.advance(now)

    def _say_bye(self) -> None:
        if not self.finished:
            self.finished = True
            self.outbox.append((Route.CONTROL, Bye()))
