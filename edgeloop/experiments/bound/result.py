"""`edgeloop.bound`, and what it returns."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from edgeloop.experiments.bound.floor import describe, floors_by_load, power_floor
from edgeloop.results.frames import frame_of_rows
from edgeloop.scenario.loader import Scenario, ScenarioSource, as_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from edgeloop.results.report.page import Plot

_PLOTTED_LOADS = 8  # enough for a curve that is convex, and each is a search of its own


class Bound:
    """The least long-run power that any policy could reach, which `bound` returns. Printed, it is a sentence.

    Attributes:
        feasible: Whether the load can be served at all.
        weighted_power_w: The floor under the modelled weighted power, or None if it cannot.
        gap_w: How far above that floor the least power may lie, or None.
        servable_load: The part of the load that can be served, up to 1.
        short: If that is not all, the resource that is short: `"server"`, `"radio"` or `"downlink"`.
        short_devices: The names of the devices whose work depends on it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._floor = power_floor(scenario)
        self.feasible = self._floor["feasible"]
        self.weighted_power_w = self._floor["weighted_power_w"]
        self.gap_w = self._floor["gap_w"]
        self.servable_load = self._floor["servable_load"]
        self.short = self._floor["short"]
        self.short_devices = self._floor["short_devices"]

    def __repr__(self) -> str:
        return describe(self._floor, has_network=self._scenario.network is not None)

    def to_frame(self) -> "DataFrame":
        """Give the attributes as a table. It needs the `pandas` extra.

        Returns:
            A DataFrame of one row.
        """
        return frame_of_rows([self._floor], number_columns=["weighted_power_w", "gap_w"])

    def plot(self) -> "Figure":
        """Plot the floor against the part of the load that is served. It searches again for each of eight parts.

        Returns:
            A Matplotlib figure, which a notebook shows.
        """
        from edgeloop.results.report.figures import figure_among

        return figure_among(self._plots(), name=None)

    def _plots(self) -> Iterator["Plot"]:
        from edgeloop.results.report.page import Plot
        from edgeloop.results.report.style import curve_style, label_axis, new_figure

        parts = np.linspace(0, 1, _PLOTTED_LOADS + 1)[1:].tolist()
        floors = floors_by_load(self._scenario, parts)
        figure, (axes,) = new_figure()
        axes.plot(list(floors), list(floors.values()), **curve_style(0))
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        label_axis(axes.xaxis, "part of the scenario's load", "%")
        label_axis(axes.yaxis, "least modelled weighted power", "W")
        yield Plot(name="floor", title="The floor against the load", caption="", figure=figure)


def bound(scenario: ScenarioSource, settings: Mapping[str, object] | None = None) -> Bound:
    """Find the least long-run power on which any policy could serve a scenario's load.

    Args:
        scenario: A built-in scenario's name, the path of a file, or a `Scenario`.
        settings: Changes to make first, as for `load_scenario`.

    Returns:
        The floor, or else the resource that is short.

    Raises:
        InputError: The scenario is wrong, or is a network of too many unlike devices.
    """
    return Bound(as_scenario(scenario, settings))
