"""Classes of like devices, and the resources that their load needs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from edgeloop.experiments.bound.kinds import CpuNeed, Kind, divisible_work, task_kinds
from edgeloop.experiments.bound.reach import channel_traits, possible_links
from edgeloop.model.arrivals import Periodic
from edgeloop.model.device import Device
from edgeloop.model.types import Floats, Integers
from edgeloop.scenario.loader import Scenario


@dataclass(frozen=True)
class ResourceVector:
    """A price or an amount for each resource. With K device classes there are 4K + 2 resources.

    An amount is a mean rate, as a part of what the whole load would need if it all went that way. So `local[2] = 0.3`
    means that the devices of class 2 run 30% of the cycles that arrive at them. Time for which a core is held counts
    as the cycles that it could run meanwhile, at its top clock.
    """

    values: Floats  # `local`, `server`, `sent`, `held` and `downlink`, end to end, as are the master's constraints

    @classmethod
    def zeros(cls, class_count: int) -> Self:
        return cls(np.zeros(4 * class_count + 2))

    @property
    def cycles(self) -> Floats:
        """By CPU: `local`, and then `server`."""
        return self.values[: self._class_count + 1]

    @property
    def local(self) -> Floats:
        """By class: cycles run on the devices. For fluid work, its price is like the paper's Q."""
        return self.cycles[:-1]

    @property
    def server(self) -> float:
        """Cycles run at the servers."""
        return float(self.cycles[-1])

    @property
    def sent(self) -> Floats:
        """By class: bits sent to the server."""
        return self.values[self._class_count + 1 : 2 * self._class_count + 1]

    @property
    def held(self) -> Floats:
        """By CPU: cores that are held for the part of a task's time that does not shrink with the clock."""
        return self.values[2 * self._class_count + 1 : -self._class_count]

    @property
    def downlink(self) -> Floats:
        """By class: results received. Here an amount is a part of the downlinks' time."""
        return self.values[-self._class_count :]

    @property
    def _class_count(self) -> int:
        return len(self.values) // 4


class Needs(NamedTuple):
    """The amounts that each kind of work takes if all of it goes that way, by [resource, kind]."""

    device: sparse.csc_array  # if it stays
    radio: sparse.csc_array  # this and the next two, if it is offloaded
    server: sparse.csc_array
    downlink: sparse.csc_array

    @property
    def offloaded(self) -> sparse.csc_array:
        return self.radio + self.server + self.downlink


class DeviceClasses:
    """The devices, grouped so that those of one class differ only in name, and the kinds of work at each class.

    By symmetry the devices of a class have one price, so a thousand of them take no more rounds than one.
    """

    def __init__(self, scenario: Scenario) -> None:
        system = scenario.system
        numbers: dict[object, int] = {}
        traits = zip(map(_traits, scenario.devices), channel_traits(scenario), strict=True)
        class_of_device = [numbers.setdefault(own_traits, len(numbers)) for own_traits in traits]
        self.of_device: Integers = np.array(class_of_device)
        self.count = len(numbers)
        self.sizes = np.bincount(self.of_device)
        # The place of each resource in a vector
        self.places = ResourceVector(np.arange(len(ResourceVector.zeros(self.count).values), dtype=float))
        self.resource_count = len(self.places.values)

        _, first_members = np.unique(self.of_device, return_index=True)
        members = [scenario.devices[index] for index in first_members]
        arrival_rate = np.array([device.mean_rate(scenario.slot, scenario.slots) for device in members]) * self.sizes
        self.load = (arrival_rate > 0).astype(float)  # by class, as an amount: 1, or 0 if nothing arrives

        # The rates that count as an amount of 1. A class without arrivals gets 1 bit/s, so that it can divide.
        self.bit_rate = np.where(arrival_rate > 0, arrival_rate, 1.0)  # by class
        server_cycles = self.bit_rate * system.server_cycles_per_bit[first_members]
        self.cycle_rate = np.append(self.bit_rate * system.cycles_per_bit[first_members], server_cycles.sum())  # by CPU
        self.held_cores = self.cycle_rate / system.tables.machines["max_frequency"][[*first_members, -1]]  # by CPU
        self.server_need = server_cycles / server_cycles.sum()  # by class: the amount, if it sent all of its bits

        kinds_by_class = [self._kinds(number, device, scenario) for number, device in enumerate(members)]
        kinds = [kind for own_kinds in kinds_by_class for kind in own_kinds]
        kind_counts = np.array([len(own_kinds) for own_kinds in kinds_by_class])
        self.of_kind: Integers = np.repeat(np.arange(self.count), kind_counts)
        self.kind_load = self.load[self.of_kind]
        self.is_only_kind = kind_counts[self.of_kind] == 1

        # By kind, if all of it is offloaded. Results come down the quickest way, and on the least energy of any.
        links = [possible_links(scenario, index) for index in first_members]
        downlink_rate = np.array([max(link.downlink_rate for link in own) for own in links])
        receiving = np.array([kind.result_bits for kind in kinds]) / downlink_rate[self.of_kind]  # s per second
        watts = [
            min(link.receive_power * (rate / link.downlink_rate) for link in own)
            for own, rate in zip(links, downlink_rate.tolist(), strict=True)
        ]
        weighted_watts = system.weight[first_members] * watts
        self.receive_power = receiving * weighted_watts[self.of_kind]
        self.needs = self._needs(kinds, receiving)

    def prices(self, *, local: Floats, server: float) -> ResourceVector:
        """As if all work were fluid: sending a bit is worth its price at the device less that at the server, Q − T."""
        prices = ResourceVector.zeros(self.count)
        prices.cycles[:] = np.append(local, server)
        prices.sent[:] = np.maximum(local - server * self.server_need, 0)
        return prices

    def offloading_prices(self, prices: ResourceVector, *, count_power: bool) -> Floats:
        """By kind: what it costs to offload all of it."""
        costs: Floats = prices.values @ self.needs.offloaded
        if count_power:
            costs += self.receive_power
        return costs

    def kind_values(self, prices: ResourceVector, *, count_power: bool) -> Floats:
        """By kind: what it costs to serve, in the cheaper of the two ways."""
        local_prices = prices.values @ self.needs.device
        cheaper = np.minimum(local_prices, self.offloading_prices(prices, count_power=count_power))
        values: Floats = cheaper * self.kind_load
        return values

    def value_of_load(self, prices: ResourceVector, *, count_power: bool) -> float:
        """What it costs to serve all that arrives."""
        return float(self.kind_values(prices, count_power=count_power).sum())

    def _kinds(self, number: int, device: Device, scenario: Scenario) -> list[Kind]:
        if device.fluid or not self.load[number]:
            return [divisible_work(self.bit_rate[number], device.cycles_per_bit)]
        return task_kinds(device, int(self.sizes[number]), scenario)

    def _needs(self, kinds: list[Kind], receiving: Floats) -> Needs:
        def matrix(places: Floats, rates: list[float] | Floats, units: Floats, owners: Integers) -> sparse.csc_array:
            """Each kind takes its rate of one resource: its owner's, among those in `places`."""
            entries = (np.divide(rates, units[owners]), (places[owners].astype(int), np.arange(len(kinds))))
            return sparse.csc_array(entries, shape=(self.resource_count, len(kinds)))

        def on_cpu(needs: list[CpuNeed], cpus: Integers) -> sparse.csc_array:
            cycles = matrix(self.places.cycles, [need.cycles for need in needs], self.cycle_rate, cpus)
            return cycles + matrix(self.places.held, [need.held_cores for need in needs], self.held_cores, cpus)

        return Needs(
            device=on_cpu([kind.device for kind in kinds], self.of_kind),
            radio=matrix(self.places.sent, [kind.bits for kind in kinds], self.bit_rate, self.of_kind),
            server=on_cpu([kind.server for kind in kinds], np.full(len(kinds), self.count)),
            downlink=matrix(self.places.downlink, receiving, self.sizes.astype(float), self.of_kind),
        )


def _traits(device: Device) -> object:
    """All that the long run depends on, apart from its place in a network."""
    arrivals = replace(device.arrivals, phase=0.0) if isinstance(device.arrivals, Periodic) else device.arrivals
    costs = tuple((part, device.cost_of(workload)) for workload, part in device.mix.items())
    work = (arrivals, device.arrival_slots, device.cycles_per_bit, costs)
    return (device.weight, device.cpu, device.link, device.channel, work)
