"""A run's summary, gathered in bounded memory."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import asdict

from edgeloop import limits
from edgeloop.model.task_fields import DROPPED_AT_DEADLINE, DROPPED_BY_POLICY, TaskRecord
from edgeloop.model.types import Floats, Integers
from edgeloop.results.columns import Rows
from edgeloop.results.fairness import fairness_of
from edgeloop.results.growth import BacklogCurve
from edgeloop.results.latencies import Latencies
from edgeloop.results.manifest import Manifest
from edgeloop.results.tallies import Counting, Tallies
from edgeloop.tasks.engine.times import NANOSECONDS, is_on_time, nanoseconds
from edgeloop.tasks.task import Ledger
from edgeloop.text import first_few

Summary = dict[str, Any]

GROWING = (
    "queues are still growing, so the mean power flatters the policy; `edgeloop bound` tells if the load can be served"
)
_MOST_WARNINGS = 20  # in a summary, which must stay readable; the events have them all


class Statistics:
    """A device's means are over the slots that it reported. In the run's means, it counts for the time it took part."""

    def __init__(self, manifest: Manifest, tallies: Tallies | None = None) -> None:
        layout = manifest.layout
        self.tallies = tallies or Tallies.of_new_run(layout.device_count)
        self.latencies = Latencies(self.tallies, layout.device_count)
        self.tasks_counted_until: int | None = None  # a slot, where that is not the last of the rows
        self.counting = Counting.REPORTED
        self.slots = 0  # elapsed, recorded or not
        self.rows = 0
        self.damaged_rows = 0  # among the sound ones. Their slots were not skipped
        self._manifest = manifest
        self._sums = Rows(layout, np.zeros((1, layout.width)))
        self._counts = Rows(layout, np.zeros((1, layout.width)))  # of the values that are not NaN
        self._first_reported = np.full(layout.device_count, np.inf)  # slot
        self._last_reported = np.full(layout.device_count, -np.inf)
        self._throttled_slots = 0
        self._backlog_curve = BacklogCurve()
        self._warnings: dict[str, None] = {}  # a set that keeps its order

    def total(self, column: str) -> Floats:
        """The sum of a column over the run: one value, or one for each device."""
        return _or_zero(self._sums[column])

    @property
    def skipped_slots(self) -> int:
        return max(self.slots - self.rows - self.damaged_rows, 0)

    @property
    def late_slots(self) -> int:
        """A slot that was skipped is late too."""
        return int(self.total("late")) + self.skipped_slots

    @property
    def ledgers(self) -> list[Ledger]:
        """Each device's counts. What was pending in a journal that it no longer uses has failed."""
        return self.tallies.totals(self.counting)

    def recorded(self, device: int) -> Ledger:
        """The counts of that device's records."""
        if device not in self.tallies.recorded:
            self.tallies.recorded[device] = Ledger()
        return self.tallies.recorded[device]

    def add_task(self, device: int, task: TaskRecord) -> None:
        completed = task.outcome != "failed"
        if completed:
            self.latencies.add(task.latency_s, device)
        on_time = None if task.deadline_s is None else completed and is_on_time(task.latency_s, task.deadline_s)
        dropped = task.error in (DROPPED_AT_DEADLINE, DROPPED_BY_POLICY)
        self.recorded(device).count(task.outcome, dropped, on_time)

    def note_ledger(self, device: int, journal: int, ledger: Ledger, oldest_age: float | None = None) -> int:
        """Returns how many tasks were left behind, if this is another journal than before."""
        self.tasks_counted_until = None
        if oldest_age is None:
            self.tallies.oldest_ages.pop(device, None)
        else:
            self.tallies.oldest_ages[device] = oldest_age
        journals = self.tallies.ledgers[device]
        previous = next(reversed(journals), journal)
        journals.pop(journal, None)  # so that it becomes the last
        journals[journal] = ledger
        return 0 if previous == journal else journals[previous].pending

    def add_rows(self, rows: Rows) -> None:
        known = ~np.isnan(rows.data)
        filled = Rows(rows.layout, np.where(known, rows.data, 0.0))
        self._sums.data += filled.data.sum(axis=0)
        self._counts.data += known.sum(axis=0)
        self.rows += len(rows)
        self.slots = int(rows["slot"][-1]) + 1

        slot_if_reported = np.where(np.isnan(rows["arrived_bits"]), np.nan, rows["slot"][:, None])
        self._first_reported = np.fmin(self._first_reported, np.fmin.reduce(slot_if_reported))
        self._last_reported = np.fmax(self._last_reported, np.fmax.reduce(slot_if_reported))

        throttled = (filled["throttled"] > 0).any(axis=1) | (filled["server_throttled"] > 0)
        self._throttled_slots += int(throttled.sum())
        backlog = (filled["device_backlog_bits"] + filled["server_backlog_bits"]).sum(axis=1)
        self._backlog_curve.add(rows["slot"].astype(np.int64), backlog)

    def warn(self, text: str, vital: bool = False) -> None:
        """A `vital` warning is kept however many there are."""
        if vital or len(self._warnings) < _MOST_WARNINGS:
            self._warnings[text] = None

    def current_tallies(self) -> Tallies:
        """To be stored."""
        self.latencies.store()
        self.tallies.slots = self.tasks_counted_until or self.slots
        return self.tallies

    def task_figures(self, devices: Integers) -> tuple[Summary, list[Summary]]:
        """The keys of a summary that tell of whole tasks: the run's, and those of each of the `devices`."""
        ledgers = self.ledgers
        energy = self._energy()
        ages = {device: age for device, age in self.tallies.oldest_ages.items() if ledgers[device].pending}
        has_tasks = np.array([ledger.submitted > 0 for ledger in ledgers])
        of_the_run = _task_figures(
            ledger=_total(ledgers),
            latency=self.latencies.summary(),
            energy=float(energy @ has_tasks),
            oldest_age=max(ages.values(), default=None),
        )
        of_each_device = [
            _task_figures(ledger=ledgers[index], latency=latency, energy=joules, oldest_age=ages.get(index))
            for index, latency, joules in zip(
                devices.tolist(), self.latencies.device_summaries(devices), energy[devices].tolist(), strict=True
            )
        ]
        return of_the_run, of_each_device

    def summary(self, finished: bool) -> Summary:
        """docs/results.md describes each key."""
        manifest = self._manifest
        task_figures, device_task_figures = self.task_figures(np.arange(len(manifest.devices)))

        # For each device: the slots from its first report to its last, and the part of the run that those make up.
        span = np.maximum(self._last_reported - self._first_reported + 1, 1)
        presence = span / max(self._last_reported.max() - self._first_reported.min() + 1, 1)

        power = self._device_power()
        server_power = float(self._mean("server_modelled_power_w"))
        weighted_power = float(presence * power @ manifest.weights) + self._weighted_server_power()
        metered = self._count("metered_power_w") > 0
        metered_power = self._mean("metered_power_w")
        metered_server_power = None
        if self._count("server_metered_power_w"):
            metered_server_power = float(self._mean("server_metered_power_w"))

        # The server reports a device's queue while the device is away, too. That time does not count.
        server_backlog = self.total("server_backlog_bits") / np.clip(self._count("server_backlog_bits"), 1, span)
        backlog = self._mean("device_backlog_bits") + server_backlog
        # The backlogs are sampled once a slot. For whole tasks there is a mean that is exact in time.
        in_system = np.where(self._count("outstanding_bits") > 0, self._mean("outstanding_bits"), backlog)
        arrivals = self.total("arrived_bits") / span  # the report after a gap holds the gap's arrivals too
        local = self.total("local_bits")
        offloaded = self.total("offloaded_bits")

        delays = [littles_delay(own, rate, manifest.slot) for own, rate in zip(in_system, arrivals, strict=True)]
        took_part = self._count("arrived_bits") > 0
        handovers = self.total("handover")

        warnings = self._full_queue_warnings() + list(self._warnings)
        if self._backlog_curve.is_growing(self.slots, float(arrivals @ presence)):
            warnings.insert(0, GROWING)
        return {
            "scenario": manifest.scenario,
            "policy": manifest.policy,
            "mode": manifest.mode,
            "finished": finished,
            "slots": self.slots,
            "duration_s": self.slots * manifest.slot,
            "power_basis": "modelled",
            "device_power_w": float(power @ presence),
            "server_power_w": server_power,
            "weighted_power_w": weighted_power,
            "metered_device_power_w": float(metered_power @ presence) if metered.any() else None,
            "metered_devices": int(metered.sum()),
            "metered_server_power_w": metered_server_power,
            "meter_coverage": self._least_meter_coverage(),
            "mean_backlog_bits": float(backlog @ presence),
            "mean_delay_s": littles_delay(in_system @ presence, arrivals @ presence, manifest.slot),
            "arrived_bits": float(self.total("arrived_bits").sum()),
            "local_bits": float(local.sum()),
            "offloaded_bits": float(offloaded.sum()),
            "late_slots": self.late_slots,
            "skipped_slots": self.skipped_slots,
            "fallback_slots": int(self.total("fallback")),
            "throttled_slots": self._throttled_slots,
            "dropped_messages": self.tallies.dropped_messages,
            **task_figures,
            "fairness": {
                "power_w": fairness_of(power, took_part, manifest.devices),
                "mean_delay_s": fairness_of(np.array(delays), arrivals > 0, manifest.devices),
            },
            **({"handovers": int(handovers.sum()), "servers": self._servers()} if manifest.servers else {}),
            "warnings": warnings,
            "devices": {
                name: {
                    "power_w": float(power[index]),
                    "metered_power_w": float(metered_power[index]) if metered[index] else None,
                    "mean_delay_s": delays[index],
                    "local_bits": float(local[index]),
                    "offloaded_bits": float(offloaded[index]),
                    **device_task_figures[index],
                    **({"handovers": int(handovers[index])} if manifest.servers else {}),
                }
                for index, name in enumerate(manifest.devices)
            },
        }

    def _full_queue_warnings(self) -> list[str]:
        """A queue at its cap has stopped growing, so the backlog does not show this overload.

        A device that has never had so many tasks has refused only those of an application, which it has told why.
        """
        refused = {
            name: ledger.refused
            for name, ledger in zip(self._manifest.devices, self.ledgers, strict=True)
            if ledger.refused and ledger.submitted >= limits.QUEUE_TASKS
        }
        if not refused:
            return []
        return [
            f"{sum(refused.values()):,} arrivals were refused at {first_few(list(refused))}, as a queue holds at most "
            f"{limits.QUEUE_TASKS:,} tasks; the figures leave them out and flatter the policy, so lower the load"
        ]

    def _least_meter_coverage(self) -> float | None:
        """Of the machines with a meter: the part of its reported slots that the readings cover."""
        of_servers = "each_server_meter_coverage" if self._manifest.servers else "server_meter_coverage"
        means = [
            float(mean)
            for column in ("meter_coverage", of_servers)
            for mean in np.atleast_1d(self._mean(column))[np.atleast_1d(self._count(column)) > 0]
        ]
        return min(means, default=None)

    def _weighted_server_power(self) -> float:
        manifest = self._manifest
        if not manifest.servers:
            return manifest.server_weight * float(self._mean("server_modelled_power_w"))
        return float(self._power_of_servers() @ [server.weight for server in manifest.servers])

    def _power_of_servers(self) -> Floats:
        """One that is away draws nothing meanwhile, so these add up to the power of all."""
        return self.total("each_server_modelled_power_w") / max(float(self._count("server_modelled_power_w")), 1)

    def _servers(self) -> dict[str, Summary]:
        power = self._power_of_servers()
        is_metered = self._count("each_server_metered_power_w") > 0
        metered_power = self._mean("each_server_metered_power_w")
        backlog = self._mean("each_server_backlog_bits")
        served = self.total("each_server_served_bits")
        return {
            server.name: {
                "power_w": float(power[index]),
                "metered_power_w": float(metered_power[index]) if is_metered[index] else None,
                "mean_backlog_bits": float(backlog[index]),
                "served_bits": float(served[index]),
            }
            for index, server in enumerate(self._manifest.servers)
        }

    def _device_power(self) -> Floats:
        return self._mean("modelled_cpu_power_w") + self._mean("modelled_radio_power_w")

    def _energy(self) -> Floats:
        """Each device's joules, over the time in which its tasks were counted.

        A device goes on counting tasks while it cannot report, so such slots count too, at its mean power.
        """
        end = self._last_reported + 1
        if self.tasks_counted_until is not None:
            has_left = end < self.slots
            end = np.minimum(np.where(has_left, end, np.inf), self.tasks_counted_until)
        slots: Floats = np.maximum(end - self._first_reported, 0)
        return self._device_power() * slots * self._manifest.slot

    def _count(self, column: str) -> Floats:
        return _or_zero(self._counts[column])

    def _mean(self, column: str) -> Floats:
        """Over the slots in which it was reported; 0 if it never was."""
        return self.total(column) / np.maximum(self._count(column), 1)


def _task_figures(ledger: Ledger, latency: dict[str, float] | None, energy: float, oldest_age: float | None) -> Summary:
    completed = ledger.completed_local + ledger.completed_remote
    return {
        "tasks": asdict(ledger),
        "on_time": ledger.share_on_time,
        "task_latency_s": latency,
        "energy_per_task_j": energy / completed if completed else None,
        "oldest_pending_s": None if oldest_age is None else nanoseconds(oldest_age) / NANOSECONDS,
    }


def _total(ledgers: Sequence[Ledger]) -> Ledger:
    """Field by field, which for thousands of devices is several times as quick as adding ledgers."""
    return Ledger(**{name: sum(map(attrgetter(name), ledgers)) for name in Ledger.__struct_fields__})


def _or_zero(column: Floats) -> Floats:
    """The only row of a column. It is NaN if the run is older than the column, and then counts as 0."""
    return np.where(np.isnan(column[0]), 0.0, column[0])


def littles_delay(backlog: float, arrivals_per_slot: float, slot: float) -> float:
    """Little's law, in seconds. With no arrivals there is no delay."""
    return float(backlog / arrivals_per_slot * slot) if arrivals_per_slot > 0 else 0.0
