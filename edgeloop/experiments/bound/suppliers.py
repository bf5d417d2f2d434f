"""What the CPUs, the band and the server offer at given prices: the per-slot problem, with prices for backlogs.

Like devices are one *kind*. By symmetry they have one price, so a thousand of them cost no more rounds than one.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator
from scipy import sparse
from scipy.stats import qmc

from edgeloop.model.channel import Channel, Constant, Rayleigh
from edgeloop.model.cpu import ClusterRow, Steps, cluster_power
from edgeloop.model.kernel import kernel
from edgeloop.model.radio import Band, Link, link_power, link_rate
from edgeloop.model.records import Records, as_records, zero_records
from edgeloop.model.streams import BLOCK
from edgeloop.model.types import Floats, Integers
from edgeloop.policies.solver.frequency import best_frequency
from edgeloop.policies.solver.slot import optimal_power, optimal_shares
from edgeloop.policies.solver.transmission import Sender
from edgeloop.scenario.loader import Scenario

_SAMPLES = 4093  # slots: a prime, so that they do not keep step with a trace
_MOST_BATCHES = 1000


@dataclass(frozen=True)
class Offers:
    """One way for each supplier to spend all of its time."""

    power: Floats  # weighted W, by supplier
    goods: sparse.csc_array  # [good, supplier]


class Suppliers:
    """The suppliers are each kind's CPUs, then the server, then the band in each of some batches of slots.

    The goods, in the same order, are each kind's bits run locally, server cycles, and each kind's bits sent.
    Each is counted per second, as a part of what the whole load would need of it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._system = system = scenario.system
        self._band = as_records(Band, [replace(system.band, min_share=0.0)])[0]  # only the paper's policies keep to ε
        self._senders = zero_records(Sender, system.device_count)
        self._senders["emptying_rate"] = np.inf

        kinds: dict[object, int] = {}
        likeness = [(d.weight, d.cpu, d.link, d.channel, d.arrivals, d.cycles_per_bit) for d in scenario.devices]
        self.kind: Integers = np.array([kinds.setdefault(like, len(kinds)) for like in likeness])
        first = np.unique(self.kind, return_index=True)[1]
        duration = scenario.slots * scenario.slot
        rates = [scenario.devices[index].arrivals.mean_rate(scenario.slot, duration) for index in first]
        bits = np.array(rates) * np.bincount(self.kind)
        self.load = (bits > 0).astype(float)
        self._bits = np.where(bits > 0, bits, 1.0)
        cycles = self._bits * system.cycles_per_bit[first]
        self._cycles = np.append(cycles, cycles.sum())
        self.server_need = cycles / cycles.sum()  # if a kind sent everything

        self._random = np.random.default_rng(0)
        self._batches = min(2 * len(kinds) + 8, _MOST_BATCHES)
        steady = all(isinstance(device.channel, Constant) for device in scenario.devices)
        samples = self._batches if steady else _SAMPLES // (1 + system.device_count // 2000)
        if scenario.slots <= samples and not steady:
            samples -= samples % scenario.slots
        self._gains = qmc.Sobol(system.device_count, seed=0).random_base2((samples - 1).bit_length())[:samples]
        for device, column in zip(scenario.devices, self._gains.T, strict=True):
            column[:] = _sample_gains(device.channel, column, scenario, self._random)
        few = max(samples // 8, min(8 * self._batches, samples // 2), self._batches)
        self._few_gains = self._random.permutation(self._gains)[:few]
        self.count = len(kinds) + 1 + self._batches

    def offers(self, prices: Floats, weighted: bool, blur: float = 0.0, rough: bool = False) -> Offers:
        """What pays each supplier best, at these `prices` of the goods. Power is free unless `weighted`.

        With `blur`, each meets prices of its own nearby, and so they make unlike offers where there is a tie.
        A `rough` answer comes from fewer slots.
        """
        system = self._system
        kinds = len(self.load)
        computed, cpu_power = self._run(prices[: kinds + 1] * self._random.lognormal(0, blur, kinds + 1), weighted)
        worths = prices[kinds + 1 :] / self._bits * self._random.lognormal(0, blur, (self._batches, kinds))
        self._senders["cost"] = system.weight * weighted
        gains = self._few_gains if rough else self._gains
        sent, radio_power = _send(
            self._band, system.tables.links, self._senders, gains, self.kind, worths, system.weight
        )
        goods = sparse.block_diag([sparse.diags(computed), sparse.csc_array((sent / self._bits).T)])
        return Offers(np.append(cpu_power, radio_power), sparse.csc_array(goods))

    def run_locally(self, prices: Floats, weighted: bool) -> Floats:
        return self._run(np.append(prices, 0.0), weighted)[0][:-1]

    def prices(self, of_bits: Floats, of_server: float) -> Floats:
        """Sending a bit is worth its price at the device less its price at the server: the paper's Q − T."""
        return np.concatenate([of_bits, [of_server], np.maximum(of_bits - of_server * self.server_need, 0)])

    def split(self, goods: Floats) -> tuple[Floats, float, Floats]:
        kinds = len(self.load)
        return goods[:kinds], float(goods[kinds]), goods[kinds + 1 :]

    def worth_of_load(self, prices: Floats) -> float:
        return float(self.split(prices)[0] @ self.load)

    def _run(self, prices: Floats, weighted: bool) -> tuple[Floats, Floats]:
        """The goods and the weighted power of each kind's CPUs, and of the server."""
        system = self._system
        machine = np.append(self.kind, len(self.load))
        worth = (prices / self._cycles)[machine]
        cycles, power = _compute(system.tables.clusters, system.tables.steps, worth, system.weights * weighted)
        drawn = np.bincount(machine, power * system.weights).astype(float)
        return np.bincount(machine, cycles) / self._cycles, drawn


def _sample_gains(channel: Channel, quantiles: Floats, scenario: Scenario, random: Generator) -> Floats:
    """Fading at evenly spread `quantiles`. A trace over the length of the run, thinned or repeated to fit."""
    if isinstance(channel, Rayleigh):
        return -channel.mean_gain * np.log1p(-quantiles)
    samples = len(quantiles)
    distinct = min(samples, scenario.slots)
    blocks = channel.blocks(random, scenario.slot * (scenario.slots / distinct))
    return np.resize(np.concatenate(list(islice(blocks, distinct // BLOCK + 1)))[:distinct], samples)


@kernel
def _compute(clusters: Records[ClusterRow], steps: Steps, worth: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The cycles per second and the watts of each machine."""
    cycles = np.zeros(len(cost))
    power = np.zeros(len(cost))
    for cluster in clusters:
        owner = int(cluster.machine)
        frequency = best_frequency(cluster, steps, worth[owner], cost[owner])
        cycles[owner] += cluster.cores * frequency
        power[owner] += cluster_power(cluster, steps, frequency, 1.0)
    return cycles, power


@kernel
def _send(
    band: Band,
    links: Records[Link],
    senders: Records[Sender],
    gains: Floats,
    kind: Integers,
    worths: Floats,
    weight: Floats,
) -> tuple[Floats, Floats]:
    """What each batch of slots adds to the mean bit/s of each kind, and to the mean weighted power."""
    sent = np.zeros(worths.shape)
    drawn = np.zeros(len(worths))
    for batch in range(len(worths)):
        for gain in gains[batch * len(gains) // len(worths) : (batch + 1) * len(gains) // len(worths)]:
            for device, sender in enumerate(senders):
                sender.worth = worths[batch, kind[device]]
                sender.gain = gain[device]
            optimal_shares(band, links, senders)
            for device, sender in enumerate(senders):
                if sender.share == 0:
                    continue
                link = links[device]
                power = optimal_power(band, link, sender)
                sent[batch, kind[device]] += link_rate(band, link, sender.gain, power, sender.share)
                drawn[batch] += weight[device] * link_power(band, link, power, sender.share, 1.0)
    return sent / len(gains), drawn / len(gains)
