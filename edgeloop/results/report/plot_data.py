"""What the plots need of a run, gathered in one pass over its record."""

import math
from collections import defaultdict

import numpy as np

from edgeloop.model.types import Floats, Integers
from edgeloop.results.report.task_times import TaskTimes
from edgeloop.results.run import Run

# These three trade a plot's detail against the time and memory that a long run takes to plot.
_MAX_TIME_BINS = 400  # points of a curve over time
_MAX_SAMPLED_VALUES = 2**21  # of one column: 16 MiB of doubles
_SAMPLED_BITS = 20_000  # whose latencies stand for those of all fluid work


class PlotData:
    """A run under the name that its plots give it, with its energies and its totals over time.

    Time is cut into bins of whole slots: 10,000 slots make 400 bins of 25. `over_time` has a value for each bin.
    Under each key of `_slot_totals`, that is the total's mean over the bin, or NaN if it was never reported there.
    Under "gap", it is 1 if the bin has a skipped slot or a silent device, and otherwise 0.
    """

    def __init__(self, run: Run, name: str, prediction_of: "PlotData | None" = None) -> None:
        self.run = run
        self.name = name
        self.prediction_of = prediction_of  # the live run, if this is the simulator's prediction for one
        self.slot_length = run.manifest.slot  # s
        self.summary = run.summary
        self.events = run.events
        self.task_times = TaskTimes(run)

        slot_count = int(run.slots["slot"][-1]) + 1 if len(run.rows) else 0
        self._slots_per_bin = max(math.ceil(slot_count / _MAX_TIME_BINS), 1)
        first_slots = np.arange(0, slot_count, self._slots_per_bin)
        self.bin_edges = np.append(first_slots, slot_count) * self.slot_length  # s
        self.bin_centres = (self.bin_edges[:-1] + self.bin_edges[1:]) / 2  # s

        # J, by device
        self.cpu_energy = np.zeros(len(run.devices))
        self.radio_energy = np.zeros(len(run.devices))
        self.metered_energy = np.zeros(len(run.devices))
        # Of each total, by bin: its sum, and the number of slots in which it was reported
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.bin_centres)))
        self._counts: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.bin_centres)))
        for rows in run.blocks():
            self._add_block(rows.by_name())

        self.device_energy = float(self.cpu_energy.sum() + self.radio_energy.sum())  # J
        self.server_energy = self._sums["server_power"].sum() * self.slot_length  # J
        self.over_time = {key: self._mean_by_bin(key) for key in self._counts}
        self.over_time["gap"] = self._gaps()

    @property
    def has_slots(self) -> bool:
        return len(self.bin_centres) > 0

    def bins_of(self, slots: Floats) -> Integers:
        return slots.astype(np.int64) // self._slots_per_bin

    def sample(self, column: str) -> Floats:
        """Every row of a column, or a random sample of the rows of a very long run."""
        values = self.run.slots[column]
        if values.size <= _MAX_SAMPLED_VALUES:
            return values
        row_count = _MAX_SAMPLED_VALUES // values[0].size
        generator = np.random.default_rng(0)  # seeded, so that a run always gives the same plot
        chosen = generator.choice(len(values), row_count, replace=False)
        return np.take(values, np.sort(chosen), axis=0)

    def latencies(self) -> dict[str, Floats]:
        """Latencies in seconds: of the tasks, by where they ran, or else of a sample of the fluid work's bits."""
        if self.summary["tasks"]["submitted"] or self.task_times.ended_count:
            return self.task_times.latencies
        bits_between_samples = self.summary["arrived_bits"] / _SAMPLED_BITS
        if not bits_between_samples:
            return {"bits of fluid work": np.empty(0)}
        by_device = [self._bit_latencies(device, bits_between_samples) for device in range(len(self.run.devices))]
        return {"bits of fluid work": np.concatenate(by_device)}

    def _bit_latencies(self, device: int, bits_between_samples: float) -> Floats:
        """The latencies of evenly spaced bits of one device, whose work is taken to be served first in, first out.

        The n-th bit arrives in the slot in which the total of arrivals reaches n, and leaves in the slot in which
        the total of work done reaches n.
        """
        columns = self.run.slots
        total_arrived = np.nancumsum(columns["arrived_bits"][:-1, device])
        # The work done is the arrivals less the next slot's backlog. A sum of the bits served in each slot would
        # stay too low for good after a gap in the record.
        backlog = columns["device_backlog_bits"][1:, device] + columns["server_backlog_bits"][1:, device]
        total_done = np.maximum.accumulate(np.nan_to_num(total_arrived - backlog))

        first_bit = bits_between_samples / 2
        end_bit = total_done.max(initial=0) - bits_between_samples / 4  # so rounding takes no sample past the end
        sampled_bits = np.arange(first_bit, end_bit, bits_between_samples)
        arrival_slot = columns["slot"][np.searchsorted(total_arrived, sampled_bits)]
        departure_slot = columns["slot"][np.searchsorted(total_done, sampled_bits)]
        latencies: Floats = (departure_slot - arrival_slot) * self.slot_length
        return latencies

    def _add_block(self, columns: dict[str, Floats]) -> None:
        bin_count = len(self.bin_centres)
        bins = self.bins_of(columns["slot"])
        for key, values in _slot_totals(columns).items():
            reported = ~np.isnan(values)
            self._sums[key] += np.bincount(bins[reported], weights=values[reported], minlength=bin_count)
            self._counts[key] += np.bincount(bins[reported], minlength=bin_count)
        self.cpu_energy += np.nansum(columns["modelled_cpu_power_w"], axis=0) * self.slot_length
        self.radio_energy += np.nansum(columns["modelled_radio_power_w"], axis=0) * self.slot_length
        self.metered_energy += np.nansum(columns["metered_power_w"], axis=0) * self.slot_length

    def _mean_by_bin(self, key: str) -> Floats:
        counts = self._counts[key]
        return self._sums[key] / np.where(counts > 0, counts, np.nan)

    def _gaps(self) -> Floats:
        elapsed_slots = np.round(np.diff(self.bin_edges) / self.slot_length)
        recorded_slots = self._counts["silent_devices"]  # this total is never NaN, so every row counts
        has_skipped_slot = recorded_slots < elapsed_slots
        has_silent_device = self._sums["silent_devices"] > 0
        return np.where(has_skipped_slot | has_silent_device, 1.0, 0.0)


def _slot_totals(columns: dict[str, Floats]) -> dict[str, Floats]:
    """The totals that are plotted over time, by slot."""
    modelled = columns["modelled_cpu_power_w"] + columns["modelled_radio_power_w"]
    metered = columns["metered_power_w"]
    return {
        "device_backlog": _sum_over_devices(columns["device_backlog_bits"]),
        "server_backlog": _sum_over_devices(columns["server_backlog_bits"]),
        "device_power": _sum_over_devices(modelled),
        "metered_power": _sum_over_devices(metered),
        "modelled_where_metered": _sum_over_devices(np.where(np.isnan(metered), np.nan, modelled)),
        "server_power": columns["server_modelled_power_w"],
        "server_metered_power": columns["server_metered_power_w"],
        "throttled": np.fmax(_sum_over_devices(columns["throttled"]), columns["server_throttled"]),
        "silent_devices": np.isnan(modelled).sum(axis=1, dtype=float),
    }


def _sum_over_devices(values: Floats) -> Floats:
    """Each slot's sum over the devices that reported, or NaN if none did."""
    none_reported = np.isnan(values).all(axis=1)
    return np.where(none_reported, np.nan, np.nansum(values, axis=1))
