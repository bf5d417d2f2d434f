"""Who takes part in the run: lets agents in, and gives each its setup."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

import msgspec

from edgeloop import limits
from edgeloop.errors import suggest
from edgeloop.model.cpu import Cluster, fit_to_hardware
from edgeloop.protocol import timing
from edgeloop.protocol.address import Address
from edgeloop.protocol.capabilities import CONTINUOUS_TIME, is_capable, missing_capabilities
from edgeloop.protocol.codec import encode
from edgeloop.protocol.messages import (
    DeviceSetup,
    Hello,
    KnownAccessPoint,
    NetworkSetup,
    Refusal,
    RunSetup,
    ServedDevice,
    ServerAddress,
    ServerSetup,
    SetupPiece,
)
from edgeloop.scenario.loader import Scenario

_MOST_NAMED = 10  # parties in one message to the user
_MOST_RIVALS = 64  # that are remembered for one name, which bounds what a flood of hellos can take
_PROOFS_OF_LIFE = 2  # a dead agent's last words can seem one, if the controller was held up before it read them
_ENDLESS_PATIENCE = 1e9  # seconds
_VERSION_LENGTH = 40  # characters that are shown of what an agent says that it runs


@dataclass(slots=True)
class _Rival:
    since: float  # it first asked for the name, or the holder last proved to be alive
    proofs: int = 0


@dataclass(slots=True, eq=False)
class Party:
    """A device or a server, and the agent that plays it now."""

    name: str
    index: int  # the servers come after the devices
    is_server: bool = False
    peer: Hashable = None
    hello: Hello | None = None  # its latest
    host: str = ""
    key: str = ""
    heard_at: float = -math.inf
    present: bool = False  # it has its setup, and has been heard of late
    encoded_setup: bytes | None = None  # while it is being fetched
    rivals: dict[int, _Rival] = field(default_factory=dict)  # other agents that ask for its name, by their boot


def list_names(parties: Sequence[Party]) -> str:
    """For a message to the user."""
    names = ", ".join(party.name for party in parties[:_MOST_NAMED])
    if len(parties) > _MOST_NAMED:
        return f"{names} and {len(parties) - _MOST_NAMED} more"
    return names


class Roster:
    """It calls `on_new_agent` whenever an agent starts, or starts again."""

    def __init__(
        self, scenario: Scenario, run_id: str, epoch: int, on_new_agent: Callable[[Party, Hello], None]
    ) -> None:
        self.devices = [Party(name=name, index=index) for index, name in enumerate(scenario.device_names)]
        self.servers = [
            Party(name=name, index=index, is_server=True)
            for index, name in enumerate(scenario.server_names, len(self.devices))
        ]
        self.parties = [*self.devices, *self.servers]
        self.by_peer: dict[Hashable, Party] = {}
        self.silence = timing.silence(scenario.slot)
        self.closed = False  # to newcomers
        self._by_name = {party.name: party for party in self.parties}
        self._epoch = epoch
        self._on_new_agent = on_new_agent
        self._run_setup = RunSetup(
            run_id=run_id,
            slot=scenario.slot,
            slots=scenario.slots,
            seed=scenario.run.seed,
            realtime=scenario.realtime,
            timeout=scenario.run.timeout,
            task_timeout=scenario.run.task_timeout,
            queueing=scenario.run.queueing,
        )

        self._scenario = scenario
        # The same, with the CPUs that the agents announced.
        self._fitted_scenario = scenario
        self._fitted_devices = list(scenario.devices)
        self._fitted_servers = list(scenario.servers)
        self._cpus_changed = False

    def scenario(self) -> Scenario:
        """With the CPUs that the agents announced. It is the same object until one of those changes."""
        if self._cpus_changed:
            self._cpus_changed = False
            self._fitted_scenario = replace(
                self._scenario, devices=tuple(self._fitted_devices), servers=tuple(self._fitted_servers)
            )
        return self._fitted_scenario

    def described_cpu(self, party: Party) -> Sequence[Cluster]:
        """As the scenario has it."""
        if party.is_server:
            return self._scenario.servers[party.index - len(self.devices)].cpu
        return self._scenario.devices[party.index].cpu

    def show_tasks(self, wanted: bool) -> None:
        """Whether agents are to list their tasks for the policy. Say so before any joins."""
        self._run_setup = msgspec.structs.replace(self._run_setup, shows_tasks=wanted)

    def present(self) -> list[Party]:
        return [party for party in self.parties if party.present]

    def absent(self) -> list[Party]:
        return [party for party in self.parties if not party.present]

    def moves_tasks_in_slots(self, party: Party, hello: Hello) -> bool:
        """Whether the party has whole tasks, and its agent is too old to run them in continuous time."""
        whole_tasks = self._scenario.system.whole_tasks
        has_tasks = whole_tasks.any() if party.is_server else whole_tasks[party.index]
        return bool(has_tasks) and not is_capable(hello, CONTINUOUS_TIME)

    def on_hello(self, peer: Hashable, hello: Hello, host: str, now: float) -> Party | SetupPiece | Refusal:
        """The party, if it has its setup. Otherwise what to answer."""
        party = self._by_name.get(hello.name)
        if hello.role == "server" and (party is None or not party.is_server):
            remedy = suggest(hello.name, self._scenario.server_names)
            return Refusal(f"the scenario has no such server; {remedy} (a server agent says which it is with --name)")
        if party is None or party.is_server != (hello.role == "server"):
            return Refusal(f"the scenario has no such device; {suggest(hello.name, self._scenario.device_names)}")
        if party.hello is None or party.hello.boot != hello.boot:
            refusal = self._refuse_new_agent(party, hello, now)
            if refusal is not None:
                return refusal
            party.present = False
            party.encoded_setup = None
            self._fit_cpu(party, hello)
            self._on_new_agent(party, hello)

        self.by_peer.pop(party.peer, None)
        self.by_peer[peer] = party
        party.peer = peer
        party.hello = hello
        party.host = host
        party.heard_at = now
        if hello.epoch != self._epoch:
            return self._next_piece(party, hello)
        party.encoded_setup = None
        return party

    def server_addresses(self) -> list[ServerAddress | None]:
        """None for one that is absent."""
        return list(map(self._address_of, self.servers))

    @staticmethod
    def _address_of(server: Party) -> ServerAddress | None:
        if not server.present or server.hello is None:
            return None
        host = server.hello.data_host
        if not host and not Address(server.host, 0).loopback:
            host = server.host  # it listens on every interface, so devices can reach it where we do
        return ServerAddress(
            host=host,
            port=server.hello.data_port,
            boot=server.hello.boot,
            key=server.key,
            workloads=server.hello.workloads,
        )

    def missing_workload(self, party: Party) -> Refusal | None:
        """A device's workload that neither it nor a server has. That can be told only once all are there."""
        hellos = [owner.hello for owner in (party, *self.servers) if owner.hello is not None]
        if party.is_server or len(hellos) <= len(self.servers):
            return None
        known = {workload for hello in hellos for workload in hello.workloads}
        missing = self._fitted_devices[party.index].mix.keys() - known
        if not missing:
            return None
        workload = min(missing)
        remedy = suggest(workload, known | {"fluid"})
        return Refusal(f"no agent has the workload '{workload}' ({remedy}); name its file with --workloads")

    def _refuse_new_agent(self, party: Party, hello: Hello, now: float) -> Refusal | None:
        if self.closed:
            return Refusal("a lockstep run has begun with another agent of this name; start the run again")
        if now - party.heard_at < self.silence:
            return self._refuse_rival(party, hello, now)
        missing = missing_capabilities(hello, self._setup_of(party))
        if missing:
            version = hello.machine.get("edgeloop", "of unknown version")[:_VERSION_LENGTH]
            return Refusal(
                f"the scenario needs {' and '.join(missing)}, which its edgeloop ({version}) lacks; "
                "install the controller's edgeloop on that machine, or change the scenario"
            )
        return None

    def _refuse_rival(self, party: Party, hello: Hello, now: float) -> Refusal:
        """It may be the same agent, restarted. It is told to give up only once the other has proved to be alive."""
        if hello.boot not in party.rivals and len(party.rivals) >= _MOST_RIVALS:
            del party.rivals[next(iter(party.rivals))]
        rival = party.rivals.setdefault(hello.boot, _Rival(since=now))
        if party.heard_at > rival.since + self.silence:
            rival.since = now
            rival.proofs += 1
        is_clone = rival.proofs >= _PROOFS_OF_LIFE
        reason = "another agent has this name; give each its own --name, on cloned cards too"
        return Refusal(reason, patience=0.0 if is_clone else _ENDLESS_PATIENCE)

    def _next_piece(self, party: Party, hello: Hello) -> SetupPiece:
        if party.encoded_setup is None:
            party.encoded_setup = encode(self._setup_of(party))
        setup = party.encoded_setup
        offset = hello.received if hello.received < len(setup) else 0
        data = setup[offset : offset + limits.CHUNK_BYTES]
        return SetupPiece(epoch=self._epoch, size=len(setup), offset=offset, data=data)

    def _fit_cpu(self, party: Party, hello: Hello) -> None:
        """A simulated CPU announces no clusters, and is as the scenario says."""
        if party.is_server:
            index = party.index - len(self.devices)
            server = self._scenario.servers[index]
            cpu = fit_to_hardware(server.cpu, hello.clusters) or server.cpu
            self._cpus_changed |= cpu != self._fitted_servers[index].cpu
            self._fitted_servers[index] = replace(server, cpu=cpu)
        else:
            device = self._scenario.devices[party.index]
            cpu = fit_to_hardware(device.cpu, hello.clusters) or device.cpu
            self._cpus_changed |= cpu != self._fitted_devices[party.index].cpu
            self._fitted_devices[party.index] = msgspec.structs.replace(device, cpu=cpu)

    def _setup_of(self, party: Party) -> DeviceSetup | ServerSetup:
        if party.is_server:
            server = self._fitted_servers[party.index - len(self.devices)]
            devices = tuple(
                ServedDevice(name=device.name, fluid=device.fluid, cycles_per_bit=device.cycles_per_bit)
                for device in self._fitted_devices
            )
            return ServerSetup(
                run=self._run_setup,
                cpu=server.cpu,
                devices=devices,
                has_priorities=any(device.has_priorities for device in self._fitted_devices),
                shares_equally=server.shares_equally,
                is_in_a_network=self._scenario.network is not None,
            )
        radio = self._scenario.tables.radio
        device = self._fitted_devices[party.index]
        return DeviceSetup(
            run=self._run_setup,
            device=device,
            band=self._scenario.band,
            ap_tx_power=radio.ap_tx_power,
            server_cpu=None if device.fluid else self._scenario.server_cpu,
            network=self._network_setup(),
        )

    def _network_setup(self) -> NetworkSetup | None:
        network = self._scenario.network
        if network is None:
            return None
        return NetworkSetup(
            access_points=tuple(
                KnownAccessPoint(bssid=site.bssid, tx_power=site.tx_power) for site in network.access_points
            ),
            server_cpus=tuple(server.cpu for server in self._scenario.servers),
        )
