"""The server's sockets, around its state machine."""

from time import monotonic

from msgspec.structs import replace

from edgeloop.protocol.address import EVERYWHERE, Address
from edgeloop.protocol.admission import Admission
from edgeloop.protocol.data import FromDevice
from edgeloop.protocol.keys import Credentials, Identity
from edgeloop.protocol.messages import SERVER, ToServer
from edgeloop.protocol.sockets import Listener, bind
from edgeloop.runtime.agent import Out
from edgeloop.runtime.host import Host, Site
from server_agent.machine import ServerMachine


class ServerHost(Host):
    machine: ServerMachine

    def __init__(self, site: Site, data_address: Address, keys: Credentials | None) -> None:
        self._admission = None if keys is None else Admission(site.context, keys)
        self._admitted: object = None
        self._data = Listener(site.context, FromDevice, self._admission)
        try:
            host, port = bind(self._data.socket, data_address)
        except BaseException:
            self._close_data()
            raise
        hello = replace(
            site.hello("server", SERVER), data_host="" if host in (EVERYWHERE, "::") else host, data_port=port
        )
        machine = ServerMachine(hello, site.hardware, monotonic())
        super().__init__(site, SERVER, machine, ToServer, keys)
        site.reactor.watch(self._data.socket, self)
        self.routes[Out.DATA] = lambda item: self._data.send(*item)

    def read(self, now: float) -> bool:
        if super().read(now):
            if self._admission is not None and self._admitted is not self.machine.device_keys:
                self._admitted = keys = self.machine.device_keys
                self._admission.identities = {key: Identity("device", name) for key, name in keys.items()}
            return True
        messages = self._data.receive(32)
        for peer, message, _ in messages:
            self.machine.on_data(peer, message, now)
        return bool(messages)

    def close(self) -> None:
        super().close()
        self._close_data()

    def _close_data(self) -> None:
        self._data.close()
        if self._admission is not None:
            self._admission.stop()
