"""The server agent as a state machine: no sockets, and no clock."""

from collections.abc import Hashable

from edgeloop.hardware.interfaces import Hardware
from edgeloop.protocol.data import FromDevice
from edgeloop.protocol.messages import Bye, Hello, ServerDecision, ServerReport, ServerSetup, Stop, Sync
from edgeloop.runtime.agent import Agent
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Route
from server_agent.run import ServerRun

_LINGER = 2.0  # seconds past the drain, for the devices' last polls


class ServerMachine(Agent[ServerSetup, ServerDecision]):
    """It keeps nothing from one run to the next. What belongs to the current one is in `run`."""

    setup_type = ServerSetup

    def __init__(self, hello: Hello, hardware: Hardware, now: float) -> None:
        super().__init__(hello, now)
        self.run: ServerRun | None = None
        self.device_keys: dict[str, str] = {}  # whom to admit: names by public key
        self._hardware = hardware
        self._workloads = hello.workloads

    @property
    def cores(self) -> int:
        return self.run.cpu.cores if self.run else 1

    def join_run(self, setup: ServerSetup, now: float) -> None:
        self.run = ServerRun(setup, self._hardware, self._workloads, self.outbox)

    def on_sync(self, sync: Sync, now: float) -> None:
        self.device_keys = sync.device_keys or {}

    def on_data(self, peer: Hashable, message: FromDevice, now: float) -> None:
        """Take in a message from a device."""
        if self.run is not None:
            self.run.store.on_message(peer, message, now)

    def on_job_result(self, result: JobResult, now: float) -> None:
        assert self.run is not None
        cycles = self.run.cpu.cycles_in(result.cpu_seconds)
        self.run.store.on_job_result(result._replace(cycles=cycles), now)

    def fits(self, decision: ServerDecision) -> bool:
        return self.run is not None and self.run.fits(decision)

    def can_open(self, decision: ServerDecision) -> bool:
        return self.run is not None and self.run.has_received(decision)

    def workers_behind(self) -> bool:
        return self.run is not None and self.run.workers_behind

    def open_slot(self, slot: int, decision: ServerDecision | None, now: float) -> None:
        assert self.run is not None
        self.run.open_slot(slot, decision, self.disconnected)

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        assert self.run is not None
        self.run.close_slot()

    def report(self, slot: int) -> ServerReport:
        assert self.run is not None
        report = self.run.report(slot)
        for notice in report.notices:
            self.log(notice)
        return report

    def on_stop(self, stop: Stop, now: float) -> None:
        if self.run is not None:
            self.run.store.closing = True
            self.run.start_covered()
        if stop.final:
            self._say_bye()

    def tick(self, now: float) -> float:
        next_tick = super().tick(now)
        if self.stop_by is None:
            return next_tick
        if now >= self.stop_by + _LINGER:
            self._say_bye()
        return self.stop_by + _LINGER

    def _say_bye(self) -> None:
        if not self.finished:
            self.finished = True
            self.outbox.append((Route.CONTROL, Bye()))
