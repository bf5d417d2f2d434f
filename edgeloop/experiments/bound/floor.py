"""The floor under every policy's power, or the resource that is short."""

from typing import Literal, TypedDict

import numpy as np

from edgeloop.experiments.bound.column_generation import Bounds, ColumnGeneration
from edgeloop.experiments.bound.resources import DeviceClasses, ResourceVector
from edgeloop.model.types import Floats
from edgeloop.scenario.loader import Scenario
from edgeloop.text import quantity

_ROUNDING = 1e-9  # a part of the load so small that only rounding can have left it unserved
_LOAD_MARGIN = 1e-7  # taken off the most that can be served, lest the solver's tolerance put that just out of reach
_LEAST_BLAME = 0.02  # of the highest price of a device's load; prices are inexact, so a lower one counts as none
_GAP_WORTH_TELLING = 0.01  # of the floor; a search that ran to its end leaves less
_MOST_NAMED = 5  # devices, so that the sentence stays readable

_RELAXED = "That counts nothing for handovers or backhauls."

Resource = Literal["server", "radio", "downlink"]

# What cannot be done, and the remedy
_SHORTAGES: dict[Resource | None, tuple[str, str]] = {
    "server": ("the server cannot run", "add cores to the server"),
    "radio": ("the radio cannot carry", "add bandwidth, transmit power or signal"),
    "downlink": ("the downlink cannot return the results of", "raise downlink_rate"),
}


class Floor(TypedDict):
    """The least power that serves a load, or why none does. docs/experiments.md describes each key."""

    feasible: bool
    weighted_power_w: float | None
    gap_w: float | None
    servable_load: float
    short: Resource | None
    short_devices: list[str]


def power_floor(scenario: Scenario) -> Floor:
    """Find whether the scenario's mean load can be served, and if so, on how little weighted power.

    Raises NetworkTooLarge, an InputError.
    """
    search = ColumnGeneration(scenario)
    load = search.most_load()
    if load.dual < 1 - _ROUNDING:
        return _shortage(scenario, search.classes, load)
    power = search.least_power(served=load.primal * (1 - _LOAD_MARGIN))
    return Floor(
        feasible=True,
        weighted_power_w=power.dual,
        gap_w=float(max(power.primal - power.dual, 0.0)),
        servable_load=float(load.primal),
        short=None,
        short_devices=[],
    )


def floors_by_load(scenario: Scenario, parts: list[float]) -> dict[float, float]:
    """The floor in W, by the part of the load that is served. `parts` are of the most that can be."""
    floors = {}
    for part in parts:
        search = ColumnGeneration(scenario)  # afresh, since a search drops what its own load had no use for
        served = part * search.most_load().primal
        floors[served] = search.least_power(served=served * (1 - _LOAD_MARGIN)).dual
    return floors


def _shortage(scenario: Scenario, classes: DeviceClasses, load: Bounds) -> Floor:
    """Only a resource that is short has a price, and only the devices that depend on it have a price on their load."""
    price_by_kind = classes.kind_values(load.prices, count_power=False)
    price_by_class = np.bincount(classes.of_kind, price_by_kind)
    price_by_device = (price_by_class / classes.sizes)[classes.of_device]
    short_count = np.count_nonzero(price_by_device > _LEAST_BLAME * price_by_device.max())
    highest_first = np.argsort(-price_by_device, kind="stable")
    return Floor(
        feasible=False,
        weighted_power_w=None,
        gap_w=None,
        servable_load=load.dual,
        short=_most_to_blame(classes, load.prices, price_by_kind),
        short_devices=[scenario.device_names[index] for index in highest_first[:short_count]],
    )


def _most_to_blame(classes: DeviceClasses, prices: ResourceVector, price_by_kind: Floats) -> Resource:
    """Each kind's price is shared among the resources, as they share the price of offloading it."""
    offloading = classes.offloading_prices(prices, count_power=False)
    scale = np.divide(price_by_kind, offloading, out=np.zeros_like(offloading), where=offloading > 0)
    blame: dict[Resource, float] = {
        "server": prices.values @ classes.needs.server @ scale,
        "radio": prices.values @ classes.needs.radio @ scale,
        "downlink": prices.values @ classes.needs.downlink @ scale,
    }
    return max(blame, key=blame.__getitem__)


def describe(floor: Floor, has_network: bool = False) -> str:
    """The result in a sentence or two."""
    power = floor["weighted_power_w"]
    gap = floor["gap_w"]
    if power is None or gap is None:
        return _describe_shortage(floor)
    text = f"No policy serves this load on less than {quantity(power, 'W')} of modelled weighted power."
    if gap > _GAP_WORTH_TELLING * power:
        subject = "A longer search might prove" if has_network else "The least that one can reach may be"
        text += f" {subject} up to {quantity(gap, 'W')} more."
    return f"{text} {_RELAXED}" if has_network else text


def _describe_shortage(floor: Floor) -> str:
    names = floor["short_devices"]
    devices = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        devices += f" and {len(names) - _MOST_NAMED:,} more"
    shortage, remedy = _SHORTAGES[floor["short"]]
    percent = np.floor(1000 * floor["servable_load"]) / 10  # rounded down to a tenth, so that it never reads 100%
    return (
        f"This load cannot be served: {shortage} what is beyond the CPUs of {devices}. "
        f"At most {percent:g}% of it can be; {remedy}, or lower the arrivals."
    )
