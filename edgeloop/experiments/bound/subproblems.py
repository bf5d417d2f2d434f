"""The Lagrangian subproblems: the paper's per-slot problem, with fixed prices in place of backlogs.

Each one maximises  prices · supply − weighted power,  whatever the others do.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgeloop.experiments.bound.bands import run_bands
from edgeloop.experiments.bound.channel_samples import SampledLinks, sample_gains
from edgeloop.experiments.bound.cpus import CpuPrices, run_machines
from edgeloop.experiments.bound.reach import require_tractable
from edgeloop.experiments.bound.resources import DeviceClasses, ResourceVector
from edgeloop.model.types import Floats
from edgeloop.scenario.loader import Scenario

# The sampled slots are cut into batches, each a subproblem. With more batches, one round gives the master problem more
# ways to share the band among the classes, but also makes it larger. These are round figures.
_BATCHES_PER_CLASS = 2
_EXTRA_BATCHES = 8
_MOST_BATCHES = 1000

_SEED = 0  # fixed, so that a scenario always gets the same bound


@dataclass(frozen=True)
class Columns:
    """One answer from each subproblem: the power that it draws, and the resources that it supplies."""

    power: Floats  # weighted W, by subproblem
    supply: sparse.csc_array  # amounts, by [resource, subproblem]

    def total_supply(self) -> ResourceVector:
        return ResourceVector(self.supply.sum(axis=1))

    def value(self, prices: ResourceVector) -> Floats:
        """What the supply of each subproblem is worth."""
        values: Floats = prices.values @ self.supply
        return values


class _CpuAnswers(NamedTuple):
    """By class, and then for the server."""

    cycles: Floats  # amounts
    held: Floats  # amounts
    power: Floats  # weighted W


class _BandAnswers(NamedTuple):
    sent: Floats  # amounts, by [batch, class]
    power: Floats  # weighted W, by batch


class Subproblems:
    """There is one for each class of devices, then one for the servers, then one for the bands in each batch of slots.

    Where a method takes `count_power` and it is false, power is free, and the answer is the most that can be supplied.
    """

    def __init__(self, scenario: Scenario) -> None:
        system = scenario.system
        self.classes = DeviceClasses(scenario)
        require_tractable(scenario, self.classes.count)
        self._batch_count = min(_BATCHES_PER_CLASS * self.classes.count + _EXTRA_BATCHES, _MOST_BATCHES)
        self.count = self.classes.count + 1 + self._batch_count

        self._system = system
        self._has_tasks = np.append(system.whole_tasks, [system.whole_tasks.any()] * system.server_count)  # by machine
        # By class: the downlinks are there all the time. Their power is counted with the results that use them.
        self._downlinks = (ResourceVector(self.classes.needs.downlink.sum(axis=1)).downlink > 0).astype(float)
        self._random = np.random.default_rng(_SEED)
        self._gains = sample_gains(scenario, self._batch_count, self._random)

    def solve(self, prices: ResourceVector, *, count_power: bool, noise: float = 0.0, rough: bool = False) -> Columns:
        """The best answer of each subproblem at these prices.

        With `noise`, each subproblem sees each price times a random factor, whose logarithm has that standard
        deviation. Near a tie they then answer differently, which gives the master problem both sides to mix.
        A `rough` answer comes from fewer slots. Only answers with neither prove a bound.
        """
        class_count = self.classes.count
        cpu_factors = self._random.lognormal(0, noise, class_count + 1)
        band_factors = self._random.lognormal(0, noise, (self._batch_count, class_count))

        cpus = self._solve_cpus(prices.cycles * cpu_factors, prices.held, count_power)
        bit_worth = prices.sent / self.classes.bit_rate * band_factors
        band = self._solve_band(bit_worth, self._gains.rough if rough else self._gains.full, count_power)

        supply = sparse.bmat(  # in the order of a ResourceVector
            [
                [sparse.diags(cpus.cycles), None],
                [None, sparse.csc_array(band.sent.T)],
                [sparse.diags(cpus.held), None],
                [sparse.diags(self._downlinks, shape=(class_count, class_count + 1)), None],
            ]
        )
        return Columns(power=np.append(cpus.power, band.power), supply=sparse.csc_array(supply))

    def local_supply(self, local_prices: Floats, *, count_power: bool) -> Floats:
        """The amount that each class would run on its own CPUs, at these prices."""
        prices = self.classes.prices(local=local_prices, server=0.0)
        return self._solve_cpus(prices.cycles, prices.held, count_power).cycles[: self.classes.count]

    def _solve_cpus(self, cycle_prices: Floats, held_prices: Floats, count_power: bool) -> _CpuAnswers:
        """The prices are by class, and then for the server."""
        system = self._system
        classes = self.classes
        subproblem_of_machine = np.append(classes.of_device, [classes.count] * system.server_count)
        prices = CpuPrices(
            cycle=(cycle_prices / classes.cycle_rate)[subproblem_of_machine],
            held_core=(held_prices / classes.held_cores)[subproblem_of_machine],
            watt=system.weights if count_power else np.zeros_like(system.weights),
        )
        cycles, held_cores, power = run_machines(system.tables, prices, self._has_tasks)
        return _CpuAnswers(
            cycles=np.bincount(subproblem_of_machine, cycles) / classes.cycle_rate,
            held=np.bincount(subproblem_of_machine, held_cores) / classes.held_cores,
            power=np.bincount(subproblem_of_machine, power * system.weights).astype(float),
        )

    def _solve_band(self, bit_worth: Floats, sample: SampledLinks, count_power: bool) -> _BandAnswers:
        """The worth of one bit/s is by [batch, class]."""
        sent, power = run_bands(self._system, sample, self.classes.of_device, bit_worth, count_power)
        return _BandAnswers(sent=sent / self.classes.bit_rate, power=power)
