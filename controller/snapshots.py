"""Condenses the record, as it is made, into what monitors show."""

from collections import deque
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from controller.machine import ControllerMachine, Phase
from controller.network_snapshots import NetworkSnapshots
from controller.recent_delay import RecentDelay
from edgeloop.model.types import LARGEST, Floats, Integers
from edgeloop.protocol.feed import MOST_DEVICES, CoreView, DeviceState, DeviceView, EventView, Snapshot, TaskView, known
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder
from edgeloop.results.run import Event
from edgeloop.results.statistics import Summary
from edgeloop.tasks.task import Ledger

# A *point* is the mean of the rows that were added together, about a quarter of a second of them.
_DEVICE_HISTORY = 24  # points: the widest sparkline of a device
_RUN_HISTORY = 240  # points: a line of a wide terminal
_EVENTS = 12  # the latest, and as many of the latest warnings

# A device is stuck while its oldest pending task has waited for longer than both of these.
_STUCK_AFTER = 3.0  # seconds: long enough for a retry after a lost message
_STUCK_RATIO = 2.0  # times the device's 95th percentile, so that tasks which are long by nature do not count

_STATES: tuple[DeviceState, ...] = get_args(DeviceState)


class Snapshots:
    """Give it every row. `take` then says how things stand."""

    def __init__(self, machine: ControllerMachine, recorder: Recorder) -> None:
        self._machine = machine
        self._recorder = recorder
        self._latest_point = recorder.manifest.layout.blank(1)
        self._device_backlogs: deque[Floats] = deque(maxlen=_DEVICE_HISTORY)
        self._server_backlogs: deque[Floats] = deque(maxlen=_DEVICE_HISTORY)
        self._recent_delay = RecentDelay(recorder.manifest.slot)
        self._power: deque[float] = deque(maxlen=_RUN_HISTORY)
        self._delay: deque[float] = deque(maxlen=_RUN_HISTORY)
        self._network = NetworkSnapshots(recorder) if recorder.manifest.servers else None

    def add_rows(self, rows: Rows) -> None:
        """They make one point."""
        if not len(rows):
            return
        counts = np.count_nonzero(~np.isnan(rows.data), axis=0)
        means = np.divide(np.nansum(rows.data, axis=0), counts, out=np.full(len(counts), np.nan), where=counts > 0)
        self._latest_point = Rows(rows.layout, means[np.newaxis])
        if self._network is not None:
            self._network.add_rows(rows, self._latest_point)

        self._device_backlogs.append(self._latest_or_zero("device_backlog_bits"))
        self._server_backlogs.append(self._latest_or_zero("server_backlog_bits"))
        power = self._latest_or_zero("modelled_cpu_power_w") + self._latest_or_zero("modelled_radio_power_w")
        self._power.append(float(power.sum()))

        outstanding = self._latest("outstanding_bits")  # whole tasks alone have it
        backlog = np.where(
            np.isnan(outstanding), self._device_backlogs[-1] + self._server_backlogs[-1], outstanding
        ).sum()
        arrived = self._latest_or_zero("arrived_bits").sum()
        delay = self._recent_delay.add(backlog=float(backlog), arrived=float(arrived), slots=len(rows))
        self._delay.append(min(delay, LARGEST))

    def take(self) -> Snapshot:
        machine = self._machine
        scenario = machine.roster.scenario()
        statistics = self._recorder.statistics
        ending = machine.phase in (Phase.STOPPING, Phase.OVER)  # an agent that has left in good order is not absent
        present = np.array([party.present or ending for party in machine.roster.devices])
        present_servers = np.array([party.present or ending for party in machine.roster.servers])
        system = scenario.system
        clocks = self._latest_or_zero("applied_core_frequency_hz").tolist()
        _, first_servers_cores = system.core_ranges[0]  # fewer than the record's, if the real server has fewer
        max_frequencies = system.core_max_frequency[:first_servers_cores].tolist()
        metered = self._latest("metered_power_w")
        events = self._recent_events()
        states = self._states(present)
        shown = self._worst_first(states)
        task_figures, device_task_figures = statistics.task_figures(shown)
        return Snapshot(
            scenario=scenario.name,
            policy=self._recorder.manifest.policy,
            realtime=scenario.realtime,
            phase=machine.phase.value,
            slot=machine.slot,
            slots=scenario.slots,
            slot_length=scenario.slot,
            devices=self._device_views(shown, states, device_task_figures),
            device_count=len(scenario.devices),
            present=int(present.sum()),
            server_present=bool(present_servers.any()),
            cores=[CoreView(clock=clocks[core], max_frequency=top) for core, top in enumerate(max_frequencies)],
            server_power=known(self._latest("server_modelled_power_w").item()),
            metered_server_power=known(self._latest("server_metered_power_w").item()),
            metered_device_power=None if np.isnan(metered).all() else float(np.nansum(metered)),
            power=list(self._power),
            delay=list(self._delay),
            wait=known(self._latest("wait_s").item()),
            decide=known(self._latest("decide_s").item()),
            late_slots=statistics.late_slots,
            tasks=Ledger(**task_figures["tasks"]),
            events=[EventView(slot=event.slot, warning=event.level == "warning", text=event.text) for event in events],
            task_view=_task_view(task_figures),
            network=None if self._network is None else self._network.overview(system, present_servers, present),
        )

    def _recent_events(self) -> list[Event]:
        latest = list(self._recorder.recent_events)[-_EVENTS:]
        warnings = list(self._recorder.recent_warnings)[-_EVENTS:]
        earlier_count = len(warnings) - sum(event.level == "warning" for event in latest)
        return warnings[:earlier_count] + latest

    def _latest(self, column: str) -> Floats:
        values: Floats = self._latest_point[column][0]
        return values

    def _latest_or_zero(self, column: str) -> Floats:
        return np.fmax(self._latest(column), 0.0)

    def _states(self, present: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Each device's place in _STATES. The first trouble that applies counts."""
        started = bool(self._device_backlogs)
        troubles: dict[DeviceState, NDArray[np.bool_]] = {
            "absent": ~present,
            "late": np.isnan(self._latest("device_backlog_bits")) & started,
            "no signal": (self._latest_or_zero("gain") == 0) & started,
            "throttled": self._latest("throttled") > 0,
        }
        return np.select(list(troubles.values()), [_STATES.index(state) for state in troubles], _STATES.index("ok"))

    def _backlog_histories(self) -> tuple[Floats, Floats]:
        """On the devices and on the server, each by [point, device]."""
        before_the_start = [np.zeros(len(self._recorder.manifest.devices))]
        return np.array(self._device_backlogs or before_the_start), np.array(self._server_backlogs or before_the_start)

    def _worst_first(self, states: Integers) -> Integers:
        """The devices that a snapshot has room for: by state, then those that may be stuck, then by delay."""
        statistics = self._recorder.statistics
        device_backlog, server_backlog = self._backlog_histories()
        mean_backlog = device_backlog.mean(axis=0) + server_backlog.mean(axis=0)
        relative_delay = mean_backlog / np.maximum(statistics.total("arrived_bits"), 1.0)
        long_waits = np.zeros(len(states))
        for index, age in statistics.tallies.oldest_ages.items():
            if age > _STUCK_AFTER:
                long_waits[index] = age
        return np.lexsort((-relative_delay, -long_waits, states))[:MOST_DEVICES]

    def _device_views(self, shown: Integers, states: Integers, task_figures: list[Summary]) -> list[DeviceView]:
        """`task_figures` are those of the devices that are `shown`."""
        statistics = self._recorder.statistics
        device_backlog, server_backlog = self._backlog_histories()
        gain = self._latest("gain")
        frequency = self._latest("applied_frequency_hz")
        tx_power = self._latest("applied_tx_power_w")
        share = self._latest("applied_share")
        power = self._latest("modelled_cpu_power_w") + self._latest("modelled_radio_power_w")
        metered_power = self._latest("metered_power_w")
        local_bits = statistics.total("local_bits")
        offloaded_bits = statistics.total("offloaded_bits")
        paths = [None] * len(shown) if self._network is None else self._network.paths(shown)
        return [
            DeviceView(
                name=self._recorder.manifest.devices[index],
                state=_STATES[states[index]],
                device_backlog=device_backlog[:, index].tolist(),
                server_backlog=server_backlog[:, index].tolist(),
                gain=known(gain[index]),
                frequency=known(frequency[index]),
                tx_power=known(tx_power[index]),
                share=known(share[index]),
                power=known(power[index]),
                metered_power=known(metered_power[index]),
                local_bits=float(local_bits[index]),
                offloaded_bits=float(offloaded_bits[index]),
                task_view=_task_view(figures),
                stuck=_is_stuck(figures),
                path=path,
            )
            for index, figures, path in zip(shown.tolist(), task_figures, paths, strict=True)
        ]


def _task_view(figures: Summary) -> TaskView | None:
    if not figures["tasks"]["submitted"]:
        return None
    latency = figures["task_latency_s"] or {}
    energy = figures["energy_per_task_j"]
    return TaskView(
        on_time=figures["on_time"],
        p95=latency.get("p95"),
        energy_per_task=None if energy is None else min(energy, LARGEST),
        dropped=figures["tasks"]["dropped"],
        oldest_age=figures["oldest_pending_s"],
    )


def _is_stuck(figures: Summary) -> bool:
    latency = figures["task_latency_s"] or {}
    age: float = figures["oldest_pending_s"] or 0.0
    usual: float = latency.get("p95", 0.0)
    return age > max(_STUCK_AFTER, _STUCK_RATIO * usual)
