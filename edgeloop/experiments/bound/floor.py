"""The floor under every policy's power, or the resource that is short."""

from typing import Literal, TypedDict

import numpy as np

from edgeloop.experiments.bound.market import Bracket, Market
from edgeloop.experiments.bound.suppliers import Suppliers
from edgeloop.scenario.loader import Scenario
from edgeloop.text import quantity

_MOST_NAMED = 5


class Floor(TypedDict):
    """docs/experiments.md describes each key."""

    feasible: bool
    weighted_power_w: float | None
    gap_w: float | None
    servable_load: float
    short: Literal["server", "radio"] | None
    short_devices: list[str]


def power_floor(scenario: Scenario) -> Floor:
    suppliers = Suppliers(scenario)
    market = Market(suppliers)
    load = market.most_load()
    if load.proved < 1 - 1e-9:
        return _shortage(scenario, suppliers, load)
    power = market.least_power(load.reached * (1 - 1e-7))
    return Floor(
        feasible=True,
        weighted_power_w=power.proved,
        gap_w=float(max(power.reached - power.proved, 0.0)),
        servable_load=float(load.reached),
        short=None,
        short_devices=[],
    )


def _shortage(scenario: Scenario, suppliers: Suppliers, load: Bracket) -> Floor:
    """What is short has a price, and so have the bits of the devices that depend on it."""
    of_bits, _, of_sending = suppliers.split(load.prices)
    of_bits = of_bits * suppliers.load
    of_device = (of_bits / np.bincount(suppliers.kind))[suppliers.kind]
    dearest = np.argsort(-of_device, kind="stable")[: (of_device > 0.02 * of_device.max()).sum()]
    return Floor(
        feasible=False,
        weighted_power_w=None,
        gap_w=None,
        servable_load=load.proved,
        short="radio" if 2 * of_sending.sum() > of_bits.sum() else "server",
        short_devices=[scenario.device_names[index] for index in dearest],
    )


def describe(floor: Floor) -> str:
    power = floor["weighted_power_w"]
    gap = floor["gap_w"]
    if power is not None and gap is not None:
        text = f"No policy serves this load on less than {quantity(power, 'W')} of modelled weighted power."
        return text + f" The least that one can reach may be up to {quantity(gap, 'W')} more." * (gap > power / 100)
    names = floor["short_devices"]
    named = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    shortage, remedy = {
        "server": ("the server cannot run", "add cores to the server"),
        "radio": ("the radio cannot carry", "add bandwidth, transmit power or signal"),
    }[floor["short"] or "radio"]
    return (
        f"This load cannot be served: {shortage} what is beyond the CPUs of {named}. "
        f"At most {np.floor(1000 * floor['servable_load']) / 10:g}% of it can be; {remedy}, or lower the arrivals."
    )
