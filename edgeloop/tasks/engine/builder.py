"""Sets up the engine's tables, for all machines or for one."""

from collections.abc import Sequence

import numpy as np

from edgeloop import limits
from edgeloop.model.cpu import Cluster, ClusterRow, Step, as_rows
from edgeloop.model.radio import Link
from edgeloop.model.records import Records, as_records
from edgeloop.model.task_costs import Cost, TopSpeed
from edgeloop.model.types import NONE
from edgeloop.model.urgency import PLAIN_QUEUEING, Queueing
from edgeloop.tasks.engine.state import (
    Account,
    ClusterState,
    CpuState,
    DeviceState,
    Engine,
    Queue,
    ServerState,
    Table,
    TaskState,
)


class EngineBuilder:
    """Add machines, and then take the engine in one of its two forms. Their time starts at `now`.

    Clusters are numbered in the order in which their machines are added.
    """

    def __init__(self, now: float = 0.0, queueing: Queueing = PLAIN_QUEUEING) -> None:
        self._now = now
        self._queueing = queueing
        self._queues: list[Queue] = []
        self._devices: list[DeviceState] = []
        self._links: list[Link] = []
        self._servers: list[ServerState] = []
        self._accounts: list[Account] = []
        self._cpus: list[CpuState] = []
        self._clusters_by_cpu: list[Sequence[Cluster]] = []

    def add_queue(self) -> int:
        self._queues.append(Queue())
        return len(self._queues) - 1

    def add_device(self, cpu: Sequence[Cluster], link: Link, server_cpu: Sequence[Cluster], real: bool) -> DeviceState:
        """`real` says that its workers, and not the model, tell when a task has finished."""
        top = TopSpeed.of(cpu)
        server_top = TopSpeed.of(server_cpu)
        device = DeviceState(
            cpu=self._add_cpu(cpu, real),
            server=0,
            anywhere=self.add_queue(),
            device_only=self.add_queue(),
            server_only=self.add_queue(),
            nowhere=self.add_queue(),
            sending=self.add_queue(),
            sent=self.add_queue(),
            returning=self.add_queue(),
            ended=self.add_queue(),
            top_cores=top.cores,
            top_clock=top.clock,
            server_top_cores=server_top.cores,
            server_top_clock=server_top.clock,
        )
        self._devices.append(device)
        self._links.append(link)
        return device

    def add_server(self, cpu: Sequence[Cluster], shares_equally: bool, real: bool) -> ServerState:
        top = TopSpeed.of(cpu)
        server = ServerState(
            cpu=self._add_cpu(cpu, real),
            inbound=self.add_queue(),
            finished=self.add_queue(),
            in_credit=self.add_queue(),
            overdrawn=self.add_queue(),
            top_cores=top.cores,
            top_clock=top.clock,
            shares_equally=shares_equally,
            has_ranks=self._queueing.by_deadline,
        )
        self._servers.append(server)
        return server

    def add_accounts(self, count: int) -> None:
        """The caller says which is whose."""
        self._accounts += [Account(waiting=self.add_queue()) for _ in range(count)]

    def plain(self, tasks: Table[TaskState], costs: Table[Cost]) -> Engine:
        """For an agent. The rows that were returned above are the engine's own."""
        rows = as_rows(self._clusters_by_cpu)
        return Engine(
            tasks=tasks,
            costs=costs,
            queues=self._queues,
            devices=self._devices,
            links=self._links,
            rules=[0] * (limits.RULE_LENGTH * len(self._devices)),
            servers=self._servers,
            accounts=self._accounts,
            cpus=self._cpus,
            clusters=rows.clusters,
            cluster_states=[ClusterState() for _ in rows.clusters],
            steps=rows.steps,
            partial_powers=rows.partial_powers,
        )

    def compiled(self, tasks: Records[TaskState], costs: Records[Cost], links: Records[Link]) -> Engine:
        """For a kernel. It shares the `links` with the caller, who may change them."""
        rows = as_rows(self._clusters_by_cpu)
        return Engine(
            tasks=tasks,
            costs=costs,
            queues=as_records(Queue, self._queues),
            devices=as_records(DeviceState, self._devices),
            links=links,
            rules=np.zeros(limits.RULE_LENGTH * len(self._devices), np.int64),
            servers=as_records(ServerState, self._servers),
            accounts=as_records(Account, self._accounts),
            cpus=as_records(CpuState, self._cpus),
            clusters=as_records(ClusterRow, rows.clusters),
            cluster_states=as_records(ClusterState, [ClusterState() for _ in rows.clusters]),
            steps=as_records(Step, rows.steps),
            partial_powers=np.array(rows.partial_powers, float),
        )

    def _add_cpu(self, clusters: Sequence[Cluster], real: bool) -> int:
        first_cluster = self._cpus[-1].end_cluster if self._cpus else 0
        cpu = CpuState(
            first_cluster=first_cluster,
            end_cluster=first_cluster + len(clusters),
            running=self.add_queue(),
            is_real=real,
            now=self._now,
            reported_at=self._now,
            time_step=self._queueing.time_step,
            drops_late=self._queueing.drops_late,
            by_deadline=self._queueing.by_deadline,
        )
        self._cpus.append(cpu)
        self._clusters_by_cpu.append(clusters)
        return len(self._cpus) - 1


def members(engine: Engine, queue: int) -> list[int]:
    """The tasks in a queue, from its head."""
    found = []
    index = engine.queues[queue].first
    while index != NONE:
        found.append(index)
        index = engine.tasks[index].behind
    return found
