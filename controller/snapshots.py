"""Condenses the record, as it is made, into what monitors show."""

import math
from collections import deque
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from controller.machine import ControllerMachine, Phase
from edgeloop.model.types import LARGEST, Floats
from edgeloop.protocol.feed import MOST_DEVICES, CoreView, DeviceState, DeviceView, EventView, Snapshot
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder
from edgeloop.results.statistics import littles_delay
from edgeloop.tasks.task import Ledger

# A *point* is the mean of the rows that were added together, about a quarter of a second of them.
_DEVICE_HISTORY = 24  # points: the widest sparkline of a device
_RUN_HISTORY = 240  # points: a line of a wide terminal
_DELAY_POINTS = 8  # the delay is taken over this many, as arrivals come in bursts
_EVENTS = 12  # the latest

_STATES: tuple[DeviceState, ...] = get_args(DeviceState)


class _Totals(NamedTuple):
    """Over all devices and the slots of one point."""

    backlog: float
    arrived: float


class Snapshots:
    """Give it every row. `take` then says how things stand."""

    def __init__(self, machine: ControllerMachine, recorder: Recorder) -> None:
        self._machine = machine
        self._recorder = recorder
        self._latest_point = recorder.manifest.layout.blank(1)
        self._device_backlogs: deque[Floats] = deque(maxlen=_DEVICE_HISTORY)
        self._server_backlogs: deque[Floats] = deque(maxlen=_DEVICE_HISTORY)
        self._recent: deque[_Totals] = deque(maxlen=_DELAY_POINTS)
        self._power: deque[float] = deque(maxlen=_RUN_HISTORY)
        self._delay: deque[float] = deque(maxlen=_RUN_HISTORY)

    def add_rows(self, rows: Rows) -> None:
        """They make one point."""
        if not len(rows):
            return
        counts = np.count_nonzero(~np.isnan(rows.data), axis=0)
        means = np.divide(np.nansum(rows.data, axis=0), counts, out=np.full(len(counts), np.nan), where=counts > 0)
        self._latest_point = Rows(rows.layout, means[np.newaxis])

        self._device_backlogs.append(self._latest_or_zero("device_backlog_bits"))
        self._server_backlogs.append(self._latest_or_zero("server_backlog_bits"))
        power = self._latest_or_zero("modelled_cpu_power_w") + self._latest_or_zero("modelled_radio_power_w")
        self._power.append(float(power.sum()))

        outstanding = self._latest("outstanding_bits")  # whole tasks alone have it
        backlog = np.where(
            np.isnan(outstanding), self._device_backlogs[-1] + self._server_backlogs[-1], outstanding
        ).sum()
        arrived = self._latest_or_zero("arrived_bits").sum()
        self._recent.append(_Totals(backlog=backlog * len(rows), arrived=arrived * len(rows)))
        delay = littles_delay(
            backlog=sum(totals.backlog for totals in self._recent),
            arrivals_per_slot=sum(totals.arrived for totals in self._recent),
            slot=self._recorder.manifest.slot,
        )
        self._delay.append(min(delay, LARGEST))

    def take(self) -> Snapshot:
        machine = self._machine
        scenario = machine.roster.scenario()
        statistics = self._recorder.statistics
        ending = machine.phase in (Phase.STOPPING, Phase.OVER)  # an agent that has left in good order is not absent
        present = np.array([party.present or ending for party in machine.roster.devices])
        clocks = self._latest_or_zero("applied_core_frequency_hz").tolist()
        max_frequencies = scenario.system.core_max_frequency.tolist()  # fewer, if the real server has fewer cores
        metered = self._latest("metered_power_w")
        events = list(self._recorder.recent_events)[-_EVENTS:]
        return Snapshot(
            scenario=scenario.name,
            policy=self._recorder.manifest.policy,
            realtime=scenario.realtime,
            phase=machine.phase.value,
            slot=machine.slot,
            slots=scenario.slots,
            slot_length=scenario.slot,
            devices=self._worst_devices(present),
            device_count=len(scenario.devices),
            present=int(present.sum()),
            server_present=machine.roster.server.present or ending,
            cores=[CoreView(clock=clocks[core], max_frequency=top) for core, top in enumerate(max_frequencies)],
            server_power=_known(self._latest("server_modelled_power_w").item()),
            metered_server_power=_known(self._latest("server_metered_power_w").item()),
            metered_device_power=None if np.isnan(metered).all() else float(np.nansum(metered)),
            power=list(self._power),
            delay=list(self._delay),
            wait=_known(self._latest("wait_s").item()),
            decide=_known(self._latest("decide_s").item()),
            late_slots=statistics.late_slots,
            tasks=sum(statistics.ledgers, Ledger()),
            events=[EventView(slot=event.slot, warning=event.level == "warning", text=event.text) for event in events],
        )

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

    def _worst_devices(self, present: NDArray[np.bool_]) -> list[DeviceView]:
        statistics = self._recorder.statistics
        before_the_start = [np.zeros(len(present))]
        device_backlog = np.array(self._device_backlogs or before_the_start)  # by [point, device]
        server_backlog = np.array(self._server_backlogs or before_the_start)
        states = self._states(present)
        mean_backlog = device_backlog.mean(axis=0) + server_backlog.mean(axis=0)
        relative_delay = mean_backlog / np.maximum(statistics.total("arrived_bits"), 1.0)
        worst_first = np.lexsort((-relative_delay, states))[:MOST_DEVICES]

        gain = self._latest("gain")
        frequency = self._latest("applied_frequency_hz")
        tx_power = self._latest("applied_tx_power_w")
        share = self._latest("applied_share")
        power = self._latest("modelled_cpu_power_w") + self._latest("modelled_radio_power_w")
        metered_power = self._latest("metered_power_w")
        local_bits = statistics.total("local_bits")
        offloaded_bits = statistics.total("offloaded_bits")
        return [
            DeviceView(
                name=self._recorder.manifest.devices[index],
                state=_STATES[states[index]],
                device_backlog=device_backlog[:, index].tolist(),
                server_backlog=server_backlog[:, index].tolist(),
                gain=_known(gain[index]),
                frequency=_known(frequency[index]),
                tx_power=_known(tx_power[index]),
                share=_known(share[index]),
                power=_known(power[index]),
                metered_power=_known(metered_power[index]),
                local_bits=float(local_bits[index]),
                offloaded_bits=float(offloaded_bits[index]),
            )
            for index in worst_first.tolist()
        ]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else max(float(value), 0.0)
