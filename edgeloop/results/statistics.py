"""A run's summary, gathered in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np
from msgspec.structs import asdict

from edgeloop.model.types import Floats
from edgeloop.results import columns as col
from edgeloop.results.manifest import Manifest
from edgeloop.tasks.task import Ledger, TaskRecord

Summary = dict[str, Any]

GROWING = (
    "queues are still growing, so the mean power flatters the policy; `edgeloop bound` tells if the load can be served"
)
_MOST_WARNINGS = 20
_CURVE_POINTS = 1024


class Statistics:
    """Each mean is over the slots in which that value was reported."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        layout = manifest.layout
        self.slots = 0  # elapsed, recorded or not
        self.rows = 0
        self.ledgers = [Ledger() for _ in manifest.devices]
        self.dropped_messages = 0
        self._warnings: dict[str, None] = {}
        self._sums, self._counts = np.zeros((2, layout.width))
        self._throttled = 0
        self._latencies: Counter[float] = Counter()  # to three digits, which bounds their number
        self._curve = np.zeros((2, _CURVE_POINTS))  # of the total backlog: sums and counts, by stretch of slots
        self._stretch = 1

    @property
    def totals(self) -> col.Rows:
        """One row, with the sum of each column."""
        return col.Rows(self._manifest.layout, self._sums[None])

    @property
    def late_slots(self) -> int:
        """A slot that was skipped is late too."""
        return int(self._sums[col.LATE]) + self.slots - self.rows

    def add_rows(self, rows: col.Rows) -> None:
        known = ~np.isnan(rows.data)
        filled = col.Rows(rows.layout, np.where(known, rows.data, 0.0))
        self._sums += filled.data.sum(axis=0)
        self._counts += known.sum(axis=0)
        self.rows += len(rows)
        self.slots = int(rows.slot[-1, col.SLOT]) + 1
        server_throttled = filled.slot[:, col.SERVER_MEASURED + col.THROTTLED - col.METERED_POWER]
        self._throttled += int((filled.devices[:, col.THROTTLED].any(axis=1) | (server_throttled > 0)).sum())

        while self.slots > self._stretch * _CURVE_POINTS:
            self._curve = np.pad(self._curve.reshape(2, -1, 2).sum(axis=2), ((0, 0), (0, _CURVE_POINTS // 2)))
            self._stretch *= 2
        points = rows.slot[:, col.SLOT].astype(np.int64) // self._stretch
        backlog = filled.devices[:, col.DEVICE_BACKLOG : col.SERVER_BACKLOG + 1].sum(axis=(1, 2))
        self._curve += np.bincount(points, backlog, _CURVE_POINTS), np.bincount(points, None, _CURVE_POINTS)

    def add_task(self, task: TaskRecord) -> None:
        if task.outcome != "failed":
            self._latencies[float(f"{task.latency_s:.3g}")] += 1

    def warn(self, text: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings[text] = None

    def summary(self, finished: bool) -> Summary:
        manifest, slot = self._manifest, self._manifest.slot
        both = col.Rows(manifest.layout, np.array([self._sums, self._sums / np.maximum(self._counts, 1), self._counts]))
        (sums, means, counts), (slot_sums, slot_means, slot_counts) = both.devices, both.slot
        power = means[col.CPU_POWER] + means[col.RADIO_POWER]
        backlog = means[col.DEVICE_BACKLOG] + means[col.SERVER_BACKLOG]
        arrivals = sums[col.ARRIVED] / max(self.slots, 1)  # the report after a gap holds the gap's arrivals too
        metered = counts[col.METERED_POWER] > 0
        server_power = float(slot_means[col.SERVER_POWER])
        tasks = [asdict(ledger) for ledger in self.ledgers]
        return {
            "scenario": manifest.scenario,
            "policy": manifest.policy,
            "mode": manifest.mode,
            "finished": finished,
            "slots": self.slots,
            "duration_s": self.slots * slot,
            "power_basis": "modelled",
            "device_power_w": float(power.sum()),
            "server_power_w": server_power,
            "weighted_power_w": float(power @ manifest.weights) + manifest.server_weight * server_power,
            "metered_device_power_w": float(means[col.METERED_POWER].sum()) if metered.any() else None,
            "metered_devices": int(metered.sum()),
            "metered_server_power_w": float(slot_means[col.SERVER_MEASURED])
            if slot_counts[col.SERVER_MEASURED]
            else None,
            "mean_backlog_bits": float(backlog.sum()),
            "mean_delay_s": littles_delay(backlog.sum(), arrivals.sum(), slot),
            "arrived_bits": float(sums[col.ARRIVED].sum()),
            "local_bits": float(sums[col.LOCAL].sum()),
            "offloaded_bits": float(sums[col.OFFLOADED].sum()),
            "late_slots": self.late_slots,
            "skipped_slots": self.slots - self.rows,
            "fallback_slots": int(slot_sums[col.FALLBACK]),
            "throttled_slots": self._throttled,
            "dropped_messages": self.dropped_messages,
            "tasks": {name: sum(ledger[name] for ledger in tasks) for name in tasks[0]},
            "task_latency_s": self._percentiles(),
            "warnings": [GROWING] * self._growing(float(arrivals.sum())) + list(self._warnings),
            "devices": {
                name: {
                    "power_w": float(power[index]),
                    "metered_power_w": float(means[col.METERED_POWER, index]) if metered[index] else None,
                    "mean_delay_s": littles_delay(backlog[index], arrivals[index], slot),
                    "local_bits": float(sums[col.LOCAL, index]),
                    "offloaded_bits": float(sums[col.OFFLOADED, index]),
                    "tasks": tasks[index],
                }
                for index, name in enumerate(manifest.devices)
            },
        }

    def _percentiles(self) -> dict[str, float] | None:
        if not self._latencies:
            return None
        values, counts = np.array(sorted(self._latencies.items())).T
        ranks = np.cumsum(counts) / counts.sum()
        marks = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
        return {name: float(values[np.searchsorted(ranks, mark)]) for name, mark in marks.items()}

    def _growing(self, arrivals_per_slot: float) -> bool:
        """Whether each quarter of the run holds clearly more than the last, and by a real part of the arrivals."""
        points = self._curve[:, self._curve[1] > 0]
        if points.shape[1] < 40:
            return False
        quarters: Floats = np.array([part[0].sum() / part[1].sum() for part in np.array_split(points, 4, axis=1)])
        kept = (quarters[3] - quarters[2]) / (self.slots / 4)
        return bool((quarters[1:] > 1.05 * quarters[:-1]).all() and kept > 0.02 * arrivals_per_slot)


def littles_delay(backlog: float, arrivals_per_slot: float, slot: float) -> float:
    """Little's law, in seconds. With no arrivals there is no delay."""
    return float(backlog / arrivals_per_slot * slot) if arrivals_per_slot > 0 else 0.0
