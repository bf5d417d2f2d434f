"""A device's sockets and journal, around its state machine."""

from collections import defaultdict
from functools import partial
from time import monotonic

from device_agent.journal import Batch, Reading
from device_agent.machine import DeviceMachine
from device_agent.state import StateFolder
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.protocol.connection import Connection
from edgeloop.protocol.data import FromDevice, FromServer
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import ServerAddress, ToDevice
from edgeloop.runtime.host import AgentRuntime, Host
from edgeloop.runtime.job import Job, JobResult
from edgeloop.runtime.outbox import Route
from edgeloop.runtime.result_room import ResultRoom

_SUBMISSIONS_PER_TURN = 16  # so that a busy application cannot hold up the slots


class DeviceHost(Host):
    """Without a `state` folder, the device has no journal and takes no tasks from applications."""

    machine: DeviceMachine

    def __init__(self, runtime: AgentRuntime, name: str, keys: Credentials | None, state: StateFolder | None) -> None:
        machine = DeviceMachine(
            hello=runtime.hello("device", name),
            hardware=runtime.hardware,
            saved=state.take_saved() if state else None,
            remote=not runtime.controller.loopback or runtime.hardware.radio.name != SIMULATED,
            now=monotonic(),
        )
        machine.controller_host = runtime.controller.host
        super().__init__(runtime, name, machine, ToDevice, keys)
        # By the index of the server.
        self._data = defaultdict[int, Connection](
            lambda: Connection(runtime.context, runtime.reactor, self, FromServer, keys)
        )
        self._state = state
        self._result_room = ResultRoom()
        self.routes[Route.DATA] = self._send_data
        self.routes[Route.REOPEN_DATA] = self._reopen_data
        if state is not None:
            runtime.reactor.watch(state.applications.socket, self)
            self.routes[Route.APPLICATION] = lambda item: state.applications.send(*item)
            self.routes[Route.JOURNAL] = lambda batch: state.writer.submit(self._write_journal, state, batch)
            self.routes[Route.READ_RESULT] = lambda reading: state.reader.submit(self._read_result, state, reading)

    def take_turn(self) -> float:
        next_turn = super().take_turn()
        if self._state is not None:
            self._result_room.update(self.machine.result_bytes)
        return next_turn

    def read_data(self, now: float) -> None:
        for server, connection in list(self._data.items()):
            message = connection.receive()
            if message is not None:
                self.machine.on_data(server, message, now)
        if self._state is not None:
            for _ in range(_SUBMISSIONS_PER_TURN):
                if not self._read_submission(self._state, now):
                    break

    def on_job_result(self, result: JobResult) -> None:
        super().on_job_result(result)
        self._result_room.update(self.machine.result_bytes, taken_over=result.reserved)

    def close(self) -> None:
        super().close()
        self._result_room.close()
        for connection in self._data.values():
            connection.close()

    def _read_submission(self, state: StateFolder, now: float) -> bool:
        """One at a time, as each may be large. Returns whether there was one."""
        for received in state.applications.receive(1):
            self.machine.on_application(received.peer, received.message, now)
            return True
        return False

    def _submit(self, job: Job) -> None:
        is_of_an_application = job.task.payload is not None
        super()._submit(job._replace(room=self._result_room) if is_of_an_application else job)

    def _send_data(self, item: tuple[int, FromDevice]) -> None:
        index, message = item
        self._data[index].send(message)

    def _reopen_data(self, item: tuple[int, ServerAddress | None]) -> None:
        index, server = item
        if server is None:
            self._data[index].close()
        else:
            self._data[index].open(self.machine.address_of(server), server.key)

    def _write_journal(self, state: StateFolder, batch: Batch) -> None:
        """On the journal's own thread."""
        error = state.journal.write(batch)
        self.runtime.call_soon(self, partial(self.machine.on_written, error))

    def _read_result(self, state: StateFolder, reading: Reading) -> None:
        """On the reader's own thread."""
        data = state.journal_to_read.read(reading)
        self.runtime.call_soon(self, partial(self.machine.on_read, reading, data))
