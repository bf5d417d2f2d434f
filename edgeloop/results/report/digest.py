"""What the plots need of a run, gathered in one pass."""

import numpy as np

from edgeloop.model.types import Floats
from edgeloop.results.run import Run

_POINTS = 400  # of a curve over time
_SAMPLED_VALUES = 2**21
_SAMPLED_BITS = 20_000


class Digest:
    def __init__(self, run: Run, name: str) -> None:
        self.run = run
        self.name = name
        self.slot = run.manifest.slot
        self.summary = run.summary
        slots = int(run.slots["slot"][-1]) + 1 if len(run.rows) else 0
        stretch = -(-slots // _POINTS) or 1
        self.edges = np.append(np.arange(0, slots, stretch), slots) * self.slot  # s
        self.times = (self.edges[:-1] + self.edges[1:]) / 2

        sums: dict[str, Floats] = {}
        energy = np.zeros((3, len(run.devices)))
        for rows in run.blocks():
            columns = rows.by_name()
            point = columns["slot"].astype(np.int64) // stretch
            for key, values in _totals(columns).items():
                known = ~np.isnan(values)
                counted = [np.bincount(point[known], part, len(self.times)) for part in (values[known], None)]
                sums[key] = np.array(counted, float) + sums.get(key, 0)
            for index, key in enumerate(("modelled_cpu_power_w", "modelled_radio_power_w", "metered_power_w")):
                energy[index] += np.nansum(columns[key], axis=0) * self.slot
        self.cpu_energy, self.radio_energy, self.metered_energy = energy  # J, by device
        self.server_energy = sums["server_power"][0].sum() * self.slot if sums else 0.0
        # The mean of each total in each stretch of slots; NaN where it was never reported.
        self.over_time = {key: total / np.where(count > 0, count, np.nan) for key, (total, count) in sums.items()}
        if sums:
            skipped = sums["silent"][1] < np.round(np.diff(self.edges) / self.slot)
            self.over_time["gap"] = (skipped | (sums["silent"][0] > 0)).astype(float)

    def sample(self, column: str) -> Floats:
        """Every row of a column, or a fair sample of a very long run's."""
        values = self.run.slots[column]
        if values.size <= _SAMPLED_VALUES:
            return values
        chosen = np.random.default_rng(0).choice(len(values), _SAMPLED_VALUES // values[0].size, replace=False)
        return np.take(values, np.sort(chosen), axis=0)

    def latencies(self) -> dict[str, Floats]:
        """Seconds, of the tasks by where they ran. Without tasks, of evenly sampled bits, taken first in, first out."""
        tasks = self.run.tasks
        if self.summary["tasks"]["submitted"] or len(tasks["outcome"]):
            places = {"tasks run locally": "completed_local", "tasks offloaded": "completed_remote"}
            return {place: tasks["latency_s"][tasks["outcome"] == outcome] for place, outcome in places.items()}
        columns = self.run.slots
        found = [np.empty(0)]
        step = self.summary["arrived_bits"] / _SAMPLED_BITS
        for device in range(len(self.run.devices)) if step else ():
            came = np.nancumsum(columns["arrived_bits"][:-1, device])
            # What is done is worked out from what is left, which a gap in the record cannot put out of step.
            left = columns["device_backlog_bits"][1:, device] + columns["server_backlog_bits"][1:, device]
            done = np.maximum.accumulate(np.nan_to_num(came - left))
            bits = np.arange(step / 2, done.max(initial=0) - step / 4, step)
            start, end = (columns["slot"][np.searchsorted(total, bits)] for total in (came, done))
            found.append((end - start) * self.slot)
        return {"bits of fluid work": np.concatenate(found)}


def _totals(columns: dict[str, Floats]) -> dict[str, Floats]:
    """By slot, over the devices that reported."""
    modelled = columns["modelled_cpu_power_w"] + columns["modelled_radio_power_w"]
    metered = columns["metered_power_w"]
    return {
        "device_backlog": _total(columns["device_backlog_bits"]),
        "server_backlog": _total(columns["server_backlog_bits"]),
        "device_power": _total(modelled),
        "metered_power": _total(metered),
        "modelled_where_metered": _total(np.where(np.isnan(metered), np.nan, modelled)),
        "server_power": columns["server_modelled_power_w"],
        "server_metered_power": columns["server_metered_power_w"],
        "throttled": np.fmax(_total(columns["throttled"]), columns["server_throttled"]),
        "silent": np.isnan(modelled).sum(axis=1, dtype=float),
    }


def _total(values: Floats) -> Floats:
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))
