"""A device's data links to all of the run's servers."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from device_agent.uplink import Uplink
from edgeloop.protocol.messages import ServerAddress
from edgeloop.runtime.outbox import Outbox
from edgeloop.tasks.task import Task


class Uplinks:
    """By the index of the server. A task is in flight on one of them at most."""

    def __init__(self, name: str, outbox: Outbox, requeue: Callable[[int, list[Task]], None], receipts: bool) -> None:
        self._new = partial(Uplink, name, outbox=outbox, requeue=requeue, receipts=receipts)
        self._uplinks = [self._new(0)]

    def __getitem__(self, server: int) -> Uplink:
        return self._uplinks[server]

    def __iter__(self) -> Iterator[Uplink]:
        return iter(self._uplinks)

    def __len__(self) -> int:
        return len(self._uplinks)

    def join_run(self, server_count: int, realtime: bool, now: float) -> None:
        """Links to servers that the new run lacks are closed."""
        for uplink in self._uplinks[server_count:]:
            uplink.use(None, now)
        del self._uplinks[server_count:]
        self._uplinks += map(self._new, range(len(self._uplinks), server_count))
        for uplink in self._uplinks:
            uplink.times_out = realtime

    @property
    def answered(self) -> bool:
        """Every server knows whose connection this is."""
        return all(uplink.answered for uplink in self._uplinks)

    @property
    def served_slot(self) -> int:
        """The last that every server has finished."""
        return min(uplink.served_slot for uplink in self._uplinks)

    @property
    def awaits_results(self) -> bool:
        return any(uplink.in_flight and not uplink.settled for uplink in self._uplinks)

    def unusable(self, needed_workload: Callable[[], str | None]) -> tuple[int, ...]:
        """The servers that cannot be reached, and those that lack a needed workload which another has."""
        workloads = [() if uplink.server is None else uplink.server.workloads for uplink in self._uplinks]
        needed = needed_workload() if len(set(workloads) - {()}) > 1 else None
        reachable = [uplink.reachable for uplink in self._uplinks]
        usable = [is_reachable and needed in own for is_reachable, own in zip(reachable, workloads, strict=True)]
        return tuple(server for server, is_usable in enumerate(usable if any(usable) else reachable) if not is_usable)

    def cut_off_from(self, now: float) -> list[ServerAddress]:
        return [uplink.server for uplink in self._uplinks if uplink.server is not None and uplink.is_cut_off(now)]

    def forget(self, task_id: int) -> None:
        for uplink in self._uplinks:
            uplink.forget(task_id)

    def start_afresh(self) -> None:
        """For a new schedule."""
        for uplink in self._uplinks:
            uplink.forget_all()
            uplink.served_slot = -1

    def tick(self, now: float, closing: bool, takes_results: bool) -> float:
        """As `Uplink.tick`."""
        next_tick = math.inf
        for uplink in self._uplinks:
            uplink.takes_results = takes_results
            next_tick = min(next_tick, uplink.tick(now, closing))
        return next_tick
