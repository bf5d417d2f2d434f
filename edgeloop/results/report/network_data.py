"""What the plots of a network need of a run: its servers over time, and a sample of its devices' paths."""

import numpy as np

from edgeloop.model.types import Floats, Integers
from edgeloop.results.network_figures import busiest_first, devices_by_server
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.style import COLOURS

_MAX_CURVES = len(COLOURS)  # so that no two share a colour
_SAMPLED_SLOTS = 1200  # about one for each pixel across a plot


class ServerCurves:
    """A curve for each server, the busiest first. If they are too many, the last is the mean of all the others.

    `over_time` has the means by [bin, curve] under "power", "backlog" and "devices", or NaN if nothing was reported.
    """

    def __init__(self, data: PlotData) -> None:
        index_of = {server.name: index for index, server in enumerate(data.run.manifest.servers)}
        names = busiest_first(data.summary)
        alone = names if len(names) <= _MAX_CURVES else names[: _MAX_CURVES - 1]
        self.labels = list(alone)
        self._members = [[index_of[name]] for name in alone]
        if others := names[len(alone) :]:
            self.labels.append(f"mean of the other {len(others):,}")
            self._members.append([index_of[name] for name in others])

        shape = (len(data.bin_centres), len(self.labels))
        sums = {key: np.zeros(shape) for key in ("power", "backlog", "devices")}
        counts = {key: np.zeros(shape) for key in sums}
        for rows in data.run.blocks():
            bins = data.bins_of(rows["slot"])
            by_server = {
                "power": rows["each_server_modelled_power_w"],
                "backlog": rows["each_server_backlog_bits"],
                "devices": devices_by_server(rows).astype(float),
            }
            for key, values in by_server.items():
                np.add.at(sums[key], bins, self._by_curve(np.nan_to_num(values)))
                np.add.at(counts[key], bins, self._by_curve(np.where(np.isnan(values), 0.0, 1.0)))
        self.over_time = {key: sums[key] / np.where(counts[key] > 0, counts[key], np.nan) for key in sums}

    def _by_curve(self, by_server: Floats) -> Floats:
        return np.column_stack([by_server[:, members].sum(axis=1) for members in self._members])


def sampled(data: PlotData, column: str, devices: Integers) -> Floats:
    """A column at evenly spaced slots from the first to the last, by [sample, device]. A skipped slot gives NaN."""
    recorded_slots = data.run.slots["slot"]
    slot_count = int(recorded_slots[-1]) + 1
    wanted = np.linspace(0, slot_count - 1, min(slot_count, _SAMPLED_SLOTS)).round()
    rows = np.searchsorted(recorded_slots, wanted)
    values = data.run.slots[column][np.ix_(rows, devices)]
    return np.where((recorded_slots[rows] == wanted)[:, np.newaxis], values, np.nan)


def most_handovers_first(data: PlotData) -> Integers:
    """The indices of all devices."""
    handovers = [data.summary["devices"][name]["handovers"] for name in data.run.devices]
    return np.argsort(np.negative(handovers), kind="stable")
