"""Condenses the record, as it is made, into what monitors show."""

import math
from collections import deque
from typing import Literal

import numpy as np

from controller.machine import ControllerMachine, Phase
from edgeloop.model.types import Floats
from edgeloop.protocol.feed import MOST_DEVICES, DeviceView, Snapshot
from edgeloop.results import columns as col
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder
from edgeloop.results.statistics import littles_delay
from edgeloop.tasks.task import Ledger

# points
_DEVICE_HISTORY = 24
_RUN_HISTORY = 240
_DELAY_POINTS = 8  # the delay is taken over this many, as arrivals come in bursts
_EVENTS = 12
_STATES: tuple[Literal["absent", "late", "no signal", "throttled", "ok"], ...] = (
    "absent",
    "late",
    "no signal",
    "throttled",
    "ok",
)


class Snapshots:
    def __init__(self, machine: ControllerMachine, recorder: Recorder) -> None:
        self._machine = machine
        self._recorder = recorder
        self._means = recorder.manifest.layout.blank(1)
        self._backlogs: deque[Floats] = deque(maxlen=_DEVICE_HISTORY)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_DELAY_POINTS)
        self._power: deque[float] = deque(maxlen=_RUN_HISTORY)
        self._delay: deque[float] = deque(maxlen=_RUN_HISTORY)

    def add_rows(self, rows: Rows) -> None:
        if not len(rows):
            return
        counts = (rows.data == rows.data).sum(axis=0)
        means = np.divide(np.nansum(rows.data, axis=0), counts, out=np.full(len(counts), np.nan), where=counts > 0)
        self._means = Rows(rows.layout, means[None])
        devices = np.fmax(self._means.devices[0, : col.RADIO_POWER + 1], 0.0)
        self._backlogs.append(devices[col.DEVICE_BACKLOG : col.SERVER_BACKLOG + 1].copy())
        self._recent.append((self._backlogs[-1].sum() * len(rows), devices[col.ARRIVED].sum() * len(rows)))
        self._power.append(float(devices[col.CPU_POWER :].sum()))
        backlog, arrived = map(sum, zip(*self._recent, strict=True))
        self._delay.append(min(littles_delay(backlog, arrived, self._recorder.manifest.slot), 1e18))

    def take(self) -> Snapshot:
        machine = self._machine
        recorder = self._recorder
        slot = self._means.slot[0]
        scenario = machine.roster.scenario()
        statistics = recorder.statistics
        clocks = np.fmax(self._means.cores[0, col.APPLIED_CORE_FREQUENCY], 0.0).tolist()
        metered = self._means.devices[0, col.METERED_POWER]
        present = np.array(
            [party.present or machine.phase in (Phase.STOPPING, Phase.OVER) for party in machine.roster.parties]
        )
        return Snapshot(
            scenario=scenario.name,
            policy=recorder.manifest.policy,
            realtime=scenario.realtime,
            phase=machine.phase.value,
            slot=machine.slot,
            slots=scenario.slots,
            slot_length=scenario.slot,
            devices=self._worst_devices(present[:-1]),
            device_count=len(scenario.devices),
            present=int(present[:-1].sum()),
            server_present=bool(present[-1]),
            cores=list(zip(clocks, scenario.system.core_max_frequency.tolist(), strict=False)),
            server_power=_known(slot[col.SERVER_POWER]),
            metered_server_power=_known(slot[col.SERVER_MEASURED]),
            metered_device_power=None if np.isnan(metered).all() else float(np.nansum(metered)),
            power=list(self._power),
            delay=list(self._delay),
            wait=_known(slot[col.WAIT]),
            decide=_known(slot[col.DECIDE]),
            late_slots=statistics.late_slots,
            tasks=sum(statistics.ledgers, Ledger()),
            events=[(e.slot, e.level == "warning", e.text) for e in recorder.recent_events][-_EVENTS:],
        )

    def _worst_devices(self, present: np.ndarray) -> list[DeviceView]:
        means = self._means.devices[0]
        totals = self._recorder.statistics.totals.devices[0]
        started = bool(self._backlogs)
        history = np.array(self._backlogs) if started else np.zeros((1, 2, len(present)))
        troubles = [~present, np.isnan(means[col.DEVICE_BACKLOG]) & started, ~(means[col.GAIN] > 0) & started]
        states = np.select([*troubles, means[col.THROTTLED] > 0], range(4), 4)
        waits = history.mean(axis=0).sum(axis=0) / np.maximum(totals[col.ARRIVED], 1.0)  # in proportion to delay
        columns = col.GAIN, col.APPLIED_FREQUENCY, col.APPLIED_TX_POWER, col.APPLIED_SHARE
        shown = np.array(
            [*means[list(columns)], means[col.CPU_POWER] + means[col.RADIO_POWER], means[col.METERED_POWER]]
        )
        return [
            DeviceView(
                self._recorder.manifest.devices[index],
                _STATES[states[index]],
                *history[:, :, index].T.tolist(),
                *map(_known, shown[:, index].tolist()),
                *totals[col.LOCAL : col.OFFLOADED + 1, index].tolist(),
            )
            for index in np.lexsort((-waits, states))[:MOST_DEVICES].tolist()
        ]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else max(float(value), 0.0)
