"""A run's summary, gathered in bounded memory."""

from typing import Any

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict, replace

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


class Tallies(Struct):
    """What the rows do not hold. It is saved as the run goes, for a controller that resumes."""

    # By device, then by journal. The last is the one in use.
    ledgers: list[dict[int, Ledger]]
    latencies: dict[float, int] = field(default_factory=dict)  # counts, to three digits, which bounds their number
    dropped_messages: int = 0


class Statistics:
    """A device's means are over the slots that it reported. In the run's means, it counts for the time it took part."""

    def __init__(self, manifest: Manifest, tallies: Tallies | None = None) -> None:
        self._manifest = manifest
        self.tallies = tallies or Tallies([{} for _ in manifest.devices])
        layout = manifest.layout
        self.slots = 0  # elapsed, recorded or not
        self.rows = 0
        self._first = np.full(layout.device_count, np.inf)
        self._last = np.full(layout.device_count, -np.inf)
        self._warnings: dict[str, None] = {}
        self._sums, self._counts = np.zeros((2, layout.width))
        self._throttled = 0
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

    @property
    def ledgers(self) -> list[Ledger]:
        """Each device's counts. What was pending in a journal that it no longer uses has failed."""
        totals = []
        for journals in self.tallies.ledgers:
            *lost, total = list(journals.values()) or [Ledger()]
            for ledger in lost:
                total += replace(ledger, failed=ledger.failed + ledger.pending, pending=0)
            totals.append(total)
        return totals

    def note_ledger(self, device: int, journal: int, ledger: Ledger) -> int:
        """Returns how many tasks were left behind, if this is another journal than before."""
        journals = self.tallies.ledgers[device]
        latest = next(reversed(journals), journal)
        journals.pop(journal, None)
        journals[journal] = ledger
        return 0 if latest == journal else journals[latest].pending

    def add_rows(self, rows: col.Rows) -> None:
        known = ~np.isnan(rows.data)
        filled = col.Rows(rows.layout, np.where(known, rows.data, 0.0))
        self._sums += filled.data.sum(axis=0)
        self._counts += known.sum(axis=0)
        self.rows += len(rows)
        self.slots = int(rows.slot[-1, col.SLOT]) + 1
        reported = np.where(np.isnan(rows.devices[:, col.ARRIVED]), np.nan, rows.slot[:, [col.SLOT]])
        self._first = np.fmin(self._first, np.fmin.reduce(reported))
        self._last = np.fmax(self._last, np.fmax.reduce(reported))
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
            latencies = self.tallies.latencies
            rounded = float(f"{task.latency_s:.3g}")
            latencies[rounded] = latencies.get(rounded, 0) + 1

    def warn(self, text: str, vital: bool = False) -> None:
        if vital or len(self._warnings) < _MOST_WARNINGS:
            self._warnings[text] = None

    def summary(self, finished: bool) -> Summary:
        manifest = self._manifest
        slot = self._manifest.slot
        both = col.Rows(manifest.layout, np.array([self._sums, self._sums / np.maximum(self._counts, 1), self._counts]))
        (sums, means, counts) = both.devices
        (slot_sums, slot_means, slot_counts) = both.slot
        power = means[col.CPU_POWER] + means[col.RADIO_POWER]
        span = np.maximum(self._last - self._first + 1, 1)
        backlog = means[col.DEVICE_BACKLOG] + sums[col.SERVER_BACKLOG] / np.clip(counts[col.SERVER_BACKLOG], 1, span)
        arrivals = sums[col.ARRIVED] / span  # the report after a gap holds the gap's arrivals too
        part = span / max(self._last.max() - self._first.min() + 1, 1)
        metered = counts[col.METERED_POWER] > 0
        server_power = float(slot_means[col.SERVER_POWER])
        ledgers = self.ledgers
        return {
            "scenario": manifest.scenario,
            "policy": manifest.policy,
            "mode": manifest.mode,
            "finished": finished,
            "slots": self.slots,
            "duration_s": self.slots * slot,
            "power_basis": "modelled",
            "device_power_w": float(power @ part),
            "server_power_w": server_power,
            "weighted_power_w": float(part * power @ manifest.weights) + manifest.server_weight * server_power,
            "metered_device_power_w": float(means[col.METERED_POWER] @ part) if metered.any() else None,
            "metered_devices": int(metered.sum()),
            "metered_server_power_w": float(slot_means[col.SERVER_MEASURED])
            if slot_counts[col.SERVER_MEASURED]
            else None,
            "mean_backlog_bits": float(backlog @ part),
            "mean_delay_s": littles_delay(backlog @ part, arrivals @ part, slot),
            "arrived_bits": float(sums[col.ARRIVED].sum()),
            "local_bits": float(sums[col.LOCAL].sum()),
            "offloaded_bits": float(sums[col.OFFLOADED].sum()),
            "late_slots": self.late_slots,
            "skipped_slots": self.slots - self.rows,
            "fallback_slots": int(slot_sums[col.FALLBACK]),
            "throttled_slots": self._throttled,
            "dropped_messages": self.tallies.dropped_messages,
            "tasks": asdict(sum(ledgers, Ledger())),
            "task_latency_s": self._percentiles(),
            "warnings": [GROWING] * self._growing(float(arrivals @ part)) + list(self._warnings),
            "devices": {
                name: {
                    "power_w": float(power[index]),
                    "metered_power_w": float(means[col.METERED_POWER, index]) if metered[index] else None,
                    "mean_delay_s": littles_delay(backlog[index], arrivals[index], slot),
                    "local_bits": float(sums[col.LOCAL, index]),
                    "offloaded_bits": float(sums[col.OFFLOADED, index]),
                    "tasks": asdict(ledgers[index]),
                }
                for index, name in enumerate(manifest.devices)
            },
        }

    def _percentiles(self) -> dict[str, float] | None:
        if not self.tallies.latencies:
            return None
        values, counts = np.array(sorted(self.tallies.latencies.items())).T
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
