"""A device's sockets and journal, around its state machine."""

from functools import partial
from time import monotonic

from device_agent.journal import Batch
from device_agent.machine import DeviceMachine
from device_agent.state import StateFolder
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.protocol.address import Address
from edgeloop.protocol.data import FromServer
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import ServerAddress, ToDevice
from edgeloop.protocol.sockets import Connection
from edgeloop.runtime.agent import Out
from edgeloop.runtime.host import Host, Site


class DeviceHost(Host):
    machine: DeviceMachine

    def __init__(self, site: Site, name: str, keys: Credentials | None, state: StateFolder | None) -> None:
        remote = not site.controller.loopback or site.hardware.radio.name != SIMULATED
        machine = DeviceMachine(
            site.hello("device", name), site.hardware, state.saved if state else None, remote, monotonic()
        )
        super().__init__(site, name, machine, ToDevice, keys)
        self._data = Connection(site.context, site.reactor, self, FromServer, keys)
        self._state = state
        self.routes |= {Out.DATA: self._data.send, Out.REOPEN_DATA: self._reopen_data}
        if state is not None:
            site.reactor.watch(state.applications.socket, self)
            self.routes[Out.APPLICATION] = lambda item: state.applications.send(*item)
            self.routes[Out.JOURNAL] = lambda batch: state.writer.submit(self._write, state, batch)

    def read(self, now: float) -> bool:
        if super().read(now):
            return True
        if busy := (message := self._data.receive()) is not None:
            self.machine.keeper.on_data(message, now)
        if self._state is not None:
            for peer, message, _ in self._state.applications.receive(16):
                self.machine.on_application(peer, message, now)
                busy = True
            busy |= not self._state.applications.drained
        return busy

    def close(self) -> None:
        super().close()
        self._data.close()

    def _reopen_data(self, server: ServerAddress | None) -> None:
        if server is None:
            self._data.close()
        else:
            self._data.open(Address(server.host or self.site.controller.host, server.port), server.key)

    def _write(self, state: StateFolder, batch: Batch) -> None:
        self.site.post(self, partial(self.machine.on_written, state.journal.write(batch)))
