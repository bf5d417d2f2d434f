"""What a comparison asks of every device: a share of its tasks on time, or a mean delay."""

from typing import Literal

import msgspec

from edgeloop.results.statistics import Summary
from edgeloop.text import quantity

_DECIMALS = 12  # of a shortfall, so that a mean of shares which is the target itself does not miss it by rounding


class Target(msgspec.Struct, frozen=True):
    """The least share on time, or the longest mean delay in seconds. `measure` is a key of a device's summary."""

    measure: Literal["on_time", "mean_delay_s"]
    value: float

    def worst_in(self, summary: Summary) -> float | None:
        """The figure of the device that is furthest from it. None if no device has the figure."""
        figures = [device[self.measure] for device in summary["devices"].values()]
        return max((figure for figure in figures if figure is not None), key=self.shortfall, default=None)

    def shortfall(self, figure: float) -> float:
        """By how much a figure misses it. That is 0 or less for one that meets it."""
        shortfall = self.value - figure if self.measure == "on_time" else figure - self.value
        return round(shortfall, _DECIMALS)

    def describe(self) -> str:
        if self.measure == "on_time":
            return f"{100 * self.value:g}% on time"
        return f"a mean delay of {quantity(self.value, 's')}"
