"""The server's sockets, around its state machine."""

from time import monotonic
from typing import Any

from msgspec.structs import replace

from edgeloop.protocol.address import EVERYWHERE, EVERYWHERE_IPV6, Address
from edgeloop.protocol.admission import Admission
from edgeloop.protocol.data import FromDevice
from edgeloop.protocol.keys import Credentials, Identity
from edgeloop.protocol.listener import Listener
from edgeloop.protocol.messages import Sync, ToServer
from edgeloop.protocol.sockets import bind
from edgeloop.runtime.host import AgentRuntime, Host
from edgeloop.runtime.outbox import Route
from server_agent.machine import ServerMachine

_MESSAGES_PER_TURN = 32  # 2 MiB of chunks, so that task data cannot hold up the slots


class ServerHost(Host):
    """It listens for the devices' task data at `data_address`."""

    machine: ServerMachine

    def __init__(self, runtime: AgentRuntime, name: str, data_address: Address, keys: Credentials | None) -> None:
        self._admission = None if keys is None else Admission(runtime.context, keys)
        self._data = Listener(runtime.context, FromDevice, self._admission)
        try:
            bound = bind(self._data.socket, data_address)
        except BaseException:
            self._close_data()
            raise
        data_host = "" if bound.host in (EVERYWHERE, EVERYWHERE_IPV6) else bound.host
        hello = replace(runtime.hello("server", name), data_host=data_host, data_port=bound.port)
        super().__init__(runtime, name, ServerMachine(hello, runtime.hardware, monotonic()), ToServer, keys)
        runtime.reactor.watch(self._data.socket, self)
        self.routes[Route.DATA] = lambda item: self._data.send(*item)

    def on_control(self, message: Any, now: float) -> None:
        self.machine.on_control(message, now)
        if self._admission is not None and isinstance(message, Sync):
            keys = self.machine.device_keys
            self._admission.identities = {key: Identity(role="device", name=name) for key, name in keys.items()}

    def read_data(self, now: float) -> None:
        for received in self._data.receive(_MESSAGES_PER_TURN):
            self.machine.on_data(received.peer, received.message, now)

    def close(self) -> None:
        super().close()
        self._close_data()

    def _close_data(self) -> None:
        self._data.close()
        if self._admission is not None:
            self._admission.stop()
