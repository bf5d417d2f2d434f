"""For a scenario with a network: what the agents say of queues and paths, turned into what a policy observes."""

from collections.abc import Sequence

import numpy as np

from edgeloop.model.near_servers import note_backlog, open_queue
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.types import Flags, Floats
from edgeloop.policies.interface import Observation
from edgeloop.policies.path_orders import paths_of
from edgeloop.protocol.messages import QueueReport, Report
from edgeloop.scenario.loader import Scenario


class NetworkReports:
    """The controller models where the devices are and what they hear, as the simulator does, but for real radios."""

    def __init__(self, scenario: Scenario) -> None:
        paths = paths_of(scenario)
        assert paths is not None
        self.paths = paths
        self._device_count = len(scenario.devices)
        self._access_point_count = scenario.system.access_point_count
        self._queues: list[dict[int, float]] = [{} for _ in scenario.servers]  # bits, by device
        self._readings: dict[int, tuple[int, float]] = {}  # of each real radio: its access point, and its gain
        self._cut_off_from: dict[int, tuple[int, ...]] = {}  # by device

    def add_device(self, index: int, report: Report) -> None:
        if report.access_point is None:
            self._readings.pop(index, None)
        elif 0 <= report.access_point < self._access_point_count:
            self._readings[index] = (report.access_point, report.gain or 0.0)
        else:
            self._readings[index] = (int(self.paths.routing.access_point[index]), 0.0)
        if report.status is not None:
            self._cut_off_from[index] = report.status.cut_off_from

    def set_queues(self, server: int, queues: Sequence[QueueReport]) -> None:
        self._queues[server] = {queue.device: queue.backlog for queue in queues if queue.device < self._device_count}

    def take_in_sent(self, incoming: Floats, offloaded: Floats, is_up: Sequence[bool]) -> list[dict[int, float]]:
        """Of the slot that has ended, before its paths change. Returns the `incoming` bits by server and device."""
        paths = self.paths
        paths.is_up[:] = is_up
        paths.count_sent(offloaded.copy())
        by_server: list[dict[int, float]] = [{} for _ in is_up]
        for index in np.flatnonzero(incoming).tolist():
            server = paths.routing.server[index]
            if is_up[server]:
                by_server[server][index] = float(incoming[index])
                self._queues[server][index] = self._queues[server].get(index, 0.0) + incoming[index]
        return by_server

    def observe(
        self, observation: Observation, slot: int, is_in_time: Flags, is_steered: bool, coming: SlotRecords
    ) -> None:
        """Complete the observation, and the record of the `coming` slot. A device that is late cannot send."""
        paths = self.paths
        paths.routing.queue_backlog[:] = 0.0
        without_a_queue = [
            (index, server, bits)
            for server, queues in enumerate(self._queues)
            for index, bits in queues.items()
            if bits > 0 and not note_backlog(paths.routing, index, server, bits)
        ]
        for index, server, bits in without_a_queue:
            open_queue(paths.routing, index, server, bits)
        paths.cut_off = {(index, server) for index, servers in self._cut_off_from.items() for server in servers}
        paths.sense(slot)
        for index, (access_point, gain) in self._readings.items():
            paths.take_reading(index, access_point, gain)
        paths.is_unheard[:] = ~is_in_time
        paths.settle(is_steered)
        paths.record_backlogs(coming)

        observation.gain = paths.gains * paths.is_open
        observation.server_backlog = paths.server_backlogs()
        if is_steered:
            observation.network = paths.observe()
