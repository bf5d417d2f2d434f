"""Classes of like devices, and the resources that their load needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edgeloop.model.types import Floats, Integers
from edgeloop.scenario.loader import Scenario


@dataclass(frozen=True)
class ResourceVector:
    """A price or an amount for each resource. With K device classes there are 2K + 1 resources.

    An amount is a mean rate, as a part of what the whole load would need if it all went that way. So `local[2] = 0.3`
    means that the devices of class 2 run 30% of the bits that arrive at them.
    """

    values: Floats  # `local`, `server` and `sent`, end to end, as are the master problem's constraints

    @classmethod
    def of(cls, *, local: Floats, server: float, sent: Floats) -> Self:
        return cls(np.concatenate([local, [server], sent]))

    @property
    def local(self) -> Floats:
        """By class: bits run on the devices. Its price is that of a bit which waits at a device, like the paper's Q."""
        return self.values[: self._class_count]

    @property
    def server(self) -> float:
        """Cycles run at the server."""
        return float(self.values[self._class_count])

    @property
    def sent(self) -> Floats:
        """By class: bits sent to the server."""
        return self.values[self._class_count + 1 :]

    @property
    def _class_count(self) -> int:
        return len(self.values) // 2


class DeviceClasses:
    """The devices, grouped so that those of one class differ only in name.

    By symmetry the devices of a class have one price, so a thousand of them take no more rounds than one.
    """

    def __init__(self, scenario: Scenario) -> None:
        numbers: dict[object, int] = {}
        class_of_device = []
        for device in scenario.devices:
            traits = (device.weight, device.cpu, device.link, device.channel, device.arrivals, device.cycles_per_bit)
            class_of_device.append(numbers.setdefault(traits, len(numbers)))
        self.of_device: Integers = np.array(class_of_device)
        self.count = len(numbers)
        self.resource_count = 2 * self.count + 1
        self.sizes = np.bincount(self.of_device)

        _, first_members = np.unique(self.of_device, return_index=True)
        duration = scenario.slots * scenario.slot
        device_rates = [scenario.devices[index].arrivals.mean_rate(scenario.slot, duration) for index in first_members]
        arrival_rate = np.array(device_rates) * self.sizes

        # The rates that count as an amount of 1, by class. One without arrivals gets 1 bit/s, so that it can divide.
        self.bit_rate = np.where(arrival_rate > 0, arrival_rate, 1.0)
        self.cycle_rate = self.bit_rate * scenario.system.cycles_per_bit[first_members]
        self.server_cycle_rate = self.cycle_rate.sum()

        self.load = (arrival_rate > 0).astype(float)  # by class, as an amount: 1, or 0 if nothing arrives
        self.server_need = self.cycle_rate / self.server_cycle_rate  # by class: the amount, if it sent all of its bits

    def prices(self, *, local: Floats, server: float) -> ResourceVector:
        """Sending a bit is worth its price at the device less its price at the server: the paper's Q − T."""
        sent = np.maximum(local - server * self.server_need, 0)
        return ResourceVector.of(local=local, server=server, sent=sent)

    def value_of_load(self, prices: ResourceVector) -> float:
        """What all of the arriving bits are worth, at their price at the devices."""
        return float(prices.local @ self.load)
