"""Who takes part in the run: lets agents in, and gives each its setup."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import msgspec

from edgeloop import limits
from edgeloop.errors import suggest
from edgeloop.model.cpu import fit_to_hardware
from edgeloop.protocol import timing
from edgeloop.protocol.address import Address
from edgeloop.protocol.codec import encode
from edgeloop.protocol.messages import (
    SERVER,
    DeviceSetup,
    Hello,
    Refusal,
    RunSetup,
    ServerAddress,
    ServerSetup,
    SetupPiece,
)
from edgeloop.scenario.loader import Scenario


@dataclass(slots=True, eq=False)
class Party:
    name: str
    index: int  # the server's is the number of devices
    peer: Hashable = None
    hello: Hello | None = None
    host: str = ""
    key: str = ""
    heard_at: float = -math.inf
    present: bool = False  # it has its setup, and has been heard of late
    setup: bytes | None = None  # while it is being fetched


class Roster:
    def __init__(
        self, scenario: Scenario, run_id: str, epoch: int, on_new_agent: Callable[[Party, Hello], None]
    ) -> None:
        self.parties = [Party(name, index) for index, name in enumerate([*scenario.device_names, SERVER])]
        self.server = self.parties[-1]
        self.by_peer: dict[Hashable, Party] = {}
        self.silence = timing.silence(scenario.slot)
        self.closed = False  # to newcomers
        self._by_name = {party.name: party for party in self.parties}
        self._scenario = self._fitted = scenario
        self._devices = list(scenario.devices)
        self._server_cpu = scenario.server_cpu
        self._cpus_changed = False
        self._epoch = epoch
        self._on_new_agent = on_new_agent
        run = scenario.run
        self._run = RunSetup(run_id, run.slot, run.length, run.seed, scenario.realtime, run.timeout, run.task_timeout)

    def scenario(self) -> Scenario:
        """With the CPUs that the agents announced. It is the same object until one of those changes."""
        if self._cpus_changed:
            self._cpus_changed = False
            self._fitted = replace(self._scenario, devices=tuple(self._devices), server_cpu=self._server_cpu)
        return self._fitted

    def on_hello(self, peer: Hashable, hello: Hello, host: str, now: float) -> Party | SetupPiece | Refusal:
        """The party, if it has its setup. Otherwise what to answer."""
        party = self._by_name.get(hello.name)
        if party is None or (party is self.server) != (hello.role == "server"):
            return Refusal(f"the scenario has no such device; {suggest(hello.name, self._scenario.device_names)}")
        if party.hello is None or party.hello.boot != hello.boot:
            if refusal := self._objection(party, hello, now):
                return refusal
            party.present = False
            party.setup = None
            self._fit_cpu(party, hello)
            self._on_new_agent(party, hello)
        self.by_peer.pop(party.peer, None)
        self.by_peer[peer] = party
        party.peer = peer
        party.hello = hello
        party.host = host
        party.heard_at = now
        if hello.epoch == self._epoch:
            party.setup = None
            return party
        party.setup = setup = party.setup or encode(self._setup_of(party))
        offset = hello.received if hello.received < len(setup) else 0
        return SetupPiece(self._epoch, len(setup), offset, setup[offset : offset + limits.CHUNK_BYTES])

    def server_address(self) -> ServerAddress | None:
        server = self.server
        if not server.present or server.hello is None:
            return None
        host = server.hello.data_host or ("" if Address(server.host, 0).loopback else server.host)
        return ServerAddress(host, server.hello.data_port, server.hello.boot, server.key, server.hello.workloads)

    def missing_workload(self, party: Party) -> Refusal | None:
        """It can be told only once the server is there too."""
        if party is self.server or party.hello is None or self.server.hello is None:
            return None
        known = {*party.hello.workloads, *self.server.hello.workloads}
        for workload in self._devices[party.index].mix.keys() - known:
            remedy = suggest(workload, known | {"fluid"})
            return Refusal(f"no agent has the workload '{workload}' ({remedy}); name its file with --workloads")
        return None

    def absentees(self, among: list[Party] | None = None) -> str:
        names = [party.name for party in among or self.parties if among or not party.present]
        return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")

    def _objection(self, party: Party, hello: Hello, now: float) -> Refusal | None:
        if self.closed:
            return Refusal("a lockstep run has begun with another agent of this name; start the run again")
        if now - party.heard_at < self.silence:
            return Refusal(
                "another agent has this name; give each its own --name, on cloned cards too", 2 * self.silence
            )
        return None

    def _fit_cpu(self, party: Party, hello: Hello) -> None:
        if party is self.server:
            cpu = fit_to_hardware(self._scenario.server_cpu, hello.clusters) or self._scenario.server_cpu
            self._cpus_changed |= cpu != self._server_cpu
            self._server_cpu = cpu
        else:
            device = self._scenario.devices[party.index]
            cpu = fit_to_hardware(device.cpu, hello.clusters) or device.cpu
            self._cpus_changed |= cpu != self._devices[party.index].cpu
            self._devices[party.index] = msgspec.structs.replace(device, cpu=cpu)

    def _setup_of(self, party: Party) -> DeviceSetup | ServerSetup:
        if party is self.server:
            devices = tuple((device.name, device.fluid, device.cycles_per_bit) for device in self._devices)
            return ServerSetup(self._run, self._server_cpu, devices)
        radio = self._scenario.tables.radio
        return DeviceSetup(self._run, self._devices[party.index], radio.band(), radio.ap_tx_power)
