"""For a policy that sees tasks: gathers those that the agents list, and parts its orders by device."""

from typing import NamedTuple

import numpy as np

from edgeloop.model.records import Records, as_records
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.types import Integers
from edgeloop.policies.interface import DeadlineCounts, Observation
from edgeloop.policies.task_orders import TaskOrders, as_table, in_order, serving_order
from edgeloop.protocol.messages import DeviceTasks, Steering
from edgeloop.scenario.loader import Scenario


class _Listing(NamedTuple):
    slot: int  # at whose start it was made
    tasks: list[SeenTask]


class ShownTasks:
    """If an agent's report is late, the policy is shown its last tasks again, older by the slots since."""

    def __init__(self, scenario: Scenario) -> None:
        self._device_count = len(scenario.devices)
        self._server_count = len(scenario.servers)
        self._slot_length = scenario.slot
        self._by_deadline = scenario.run.queueing.by_deadline
        self._listings: dict[int, _Listing] = {}  # by party. The servers come after the devices
        self._on_time = np.zeros(self._device_count, np.int64)
        self._missed = np.zeros(self._device_count, np.int64)

    def add_device(self, index: int, slot: int, shown: DeviceTasks) -> None:
        for task in shown.tasks:
            task.device_index = index  # its own engine has only the one
            task.server = min(task.server, self._server_count - 1)
        self._listings[index] = _Listing(slot=slot, tasks=shown.tasks)
        self._on_time[index] = shown.on_time
        self._missed[index] = shown.missed

    def add_server(self, party: int, slot: int, tasks: list[SeenTask]) -> None:
        known = [task for task in tasks if task.device_index < self._device_count]
        for task in known:
            task.server = party - self._device_count  # likewise
        self._listings[party] = _Listing(slot=slot, tasks=known)

    def forget(self, index: int) -> None:
        self._listings.pop(index, None)

    def show(self, observation: Observation, slot: int) -> Records[SeenTask]:
        """Add them to the observation, and return a copy of its rows."""
        listings = self._without_doubles()
        tasks = as_records(SeenTask, [task for listing in listings for task in listing.tasks])
        slots_since = [max(slot - listing.slot, 0) for listing in listings for _ in listing.tasks]
        tasks["age"] += self._slot_length * np.array(slots_since)
        tasks = in_order(tasks, serving_order(tasks, self._by_deadline))
        observation.tasks = as_table(tasks)
        observation.deadline_counts = DeadlineCounts(on_time=self._on_time.copy(), missed=self._missed.copy())
        return tasks

    def _without_doubles(self) -> list[_Listing]:
        """In real time both machines may list a task that has just crossed. The server's word holds."""
        at_servers = [listing for party, listing in self._listings.items() if party >= self._device_count]
        crossed = {(task.device_index, task.id) for listing in at_servers for task in listing.tasks}
        return [
            listing
            if party >= self._device_count
            else listing._replace(tasks=[task for task in listing.tasks if (task.device_index, task.id) not in crossed])
            for party, listing in self._listings.items()
        ]


def steerings_of(orders: TaskOrders, tasks: Records[SeenTask], servers: Integers) -> dict[int, Steering]:
    """By device. `tasks` are the rows that the policy was shown, and `servers` those that the devices send to."""
    waits = orders.server_wait[servers].tolist()
    clocks = orders.server_clock[servers].tolist()
    steerings = {
        index: Steering(places=[], rule=rule, server_wait=waits[index], server_clock=clocks[index])
        for index, rule in enumerate(orders.rule.tolist())
    }
    moved = in_order(tasks, orders.rows)
    for index, task_id, place in zip(
        moved["device_index"].tolist(), moved["id"].tolist(), orders.places.tolist(), strict=True
    ):
        steerings[index].places.append((task_id, place))
    return steerings
