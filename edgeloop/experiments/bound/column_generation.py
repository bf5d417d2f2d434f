"""Column generation. The master problem mixes the columns in hand; at its prices, the subproblems give new ones.

A mix is something that a policy could do, so the optimum is no worse than that: the primal bound. By weak duality,
any prices give a value that the optimum cannot beat: the dual bound. The rounds stop when the two meet.
"""

from collections.abc import Callable
from dataclasses import dataclass

from edgeloop.experiments.bound.master import MasterProblem, Objective
from edgeloop.experiments.bound.price_search import search_prices
from edgeloop.experiments.bound.resources import ResourceVector
from edgeloop.experiments.bound.subproblems import Columns, Subproblems
from edgeloop.scenario.loader import Scenario

_TARGET_GAP = 2e-3  # between the bounds, as a part of the larger; a smaller gap takes more rounds
_SMALLEST_BOUND = 1e-12  # stands in for bounds of 0 as the gap's divisor

# A round takes longer with more subproblems, so a large scenario gets fewer rounds, and may end with a wider gap.
_WORK_LIMIT = 5000  # rounds times subproblems
_LEAST_ROUND_LIMIT = 30

# The master's prices swing wildly, so each round goes only a part of the way to them from the best prices so far
# (Wentges, 1997). A short step is steady and a long one can gain more, so the rounds take these in turn.
_SMOOTHING_STEPS = (0.5, 0.1, 1.0)

# Each round also adds columns from around the best prices, with a noise of this times the square root of the gap.
# They are far apart while the prices are in doubt, and close together at the end.
_NOISE_GAIN = 0.5

# To serve the most is to minimise minus the part that is served.
_MOST_LOAD = Objective(served_cost=-1.0, power_cost=0.0, least_served=0.0, most_served=1.0)
_COST_OF_SERVING_ALL = -1.0  # no cost is lower, under either objective
_NO_DUAL_BOUND = -1e9  # stands in for minus infinity, where prices prove nothing

_DualFunction = Callable[[ResourceVector, Columns], float]  # of some prices, and the subproblems' answers to them


@dataclass(frozen=True)
class Bounds:
    """The optimum lies between `primal` and `dual`."""

    primal: float  # what a mix of columns attains
    dual: float  # what no policy can beat
    prices: ResourceVector  # those that prove `dual`


class ColumnGeneration:
    """Answers two questions about a scenario. The columns found for the first also serve the second."""

    def __init__(self, scenario: Scenario) -> None:
        self._subproblems = Subproblems(scenario)
        self.classes = self._subproblems.classes
        self._master = MasterProblem(self.classes, self._subproblems.count)

        # The first columns have the devices work flat out. What they draw suggests how high the prices will be.
        any_prices = self.classes.prices(local=self.classes.load, server=0.0)
        flat_out = self._subproblems.solve(any_prices, count_power=False)
        self._master.add(flat_out)
        flat_out_power = float(flat_out.power.sum())
        first_guess = flat_out_power if flat_out_power != 0 else 1.0
        self._rough_power_prices = self._warm_start(first_guess, count_power=True)

    def most_load(self) -> Bounds:
        """The largest part of the load, up to all of it, that can be served whatever the power."""

        def dual_function(prices: ResourceVector, columns: Columns) -> float:
            """What is served cannot be worth more than the most valuable supply."""
            load_value = self.classes.value_of_load(prices, count_power=False)
            if load_value > 0:
                return -float(columns.value(prices).sum()) / load_value
            return _NO_DUAL_BOUND

        if self._master.solve(_MOST_LOAD).cost <= _COST_OF_SERVING_ALL:
            return Bounds(primal=1.0, dual=1.0, prices=self._rough_power_prices)
        # With free power only the prices' ratios matter. The master's make the load worth 1, so these must too.
        rough_prices = self._warm_start(first_guess=1.0, count_power=False)
        rough_prices.held[:] = rough_prices.cycles  # and every core is at its top clock, where the two are alike
        load_value = self.classes.value_of_load(rough_prices, count_power=False)
        start = ResourceVector(rough_prices.values / load_value)
        cost = self._minimise(_MOST_LOAD, dual_function, start)
        return Bounds(primal=-cost.primal, dual=-cost.dual, prices=cost.prices)

    def least_power(self, served: float) -> Bounds:
        """The least weighted power that serves the part `served` of the load."""

        def dual_function(prices: ResourceVector, columns: Columns) -> float:
            """The Lagrangian at its minimum: power + prices · (demand − supply)."""
            net_cost = float((columns.power - columns.value(prices)).sum())
            return served * self.classes.value_of_load(prices, count_power=True) + net_cost

        objective = Objective(served_cost=0.0, power_cost=1.0, least_served=served, most_served=served)
        return self._minimise(objective, dual_function, self._rough_power_prices)

    def _warm_start(self, first_guess: float, count_power: bool) -> ResourceVector:
        """Find rough prices, and give the master problem the columns that were met near them."""
        found = search_prices(self._subproblems, first_guess, count_power=count_power)
        for columns in found.last_columns:
            self._master.add(columns)
        return found.prices

    def _minimise(self, objective: Objective, dual_function: _DualFunction, start: ResourceVector) -> Bounds:
        subproblems = self._subproblems
        count_power = objective.power_cost > 0

        best_prices = start
        dual_bound = dual_function(start, subproblems.solve(start, count_power=count_power))
        # Zero is the right price where serving the load costs nothing, and the price search never quite gets there.
        zero_prices = ResourceVector(0 * start.values)
        bound_at_zero = dual_function(zero_prices, subproblems.solve(zero_prices, count_power=count_power))
        if bound_at_zero > dual_bound:
            best_prices = zero_prices
            dual_bound = bound_at_zero

        round_limit = max(_WORK_LIMIT // subproblems.count, _LEAST_ROUND_LIMIT)
        for round_number in range(round_limit):
            master = self._master.solve(objective)
            primal_bound = master.cost
            gap = (primal_bound - dual_bound) / max(abs(primal_bound), abs(dual_bound), _SMALLEST_BOUND)
            if gap <= _TARGET_GAP or primal_bound <= _COST_OF_SERVING_ALL:
                break

            step = _SMOOTHING_STEPS[round_number % len(_SMOOTHING_STEPS)]
            prices = ResourceVector(best_prices.values + (master.prices.values - best_prices.values) * step)
            columns = subproblems.solve(prices, count_power=count_power)
            self._master.add(columns)
            bound = dual_function(prices, columns)
            if bound > dual_bound:
                best_prices = prices
                dual_bound = bound

            noise = _NOISE_GAIN * min(gap, 1.0) ** 0.5
            self._master.add(subproblems.solve(best_prices, count_power=count_power, noise=noise))
        return Bounds(primal=primal_bound, dual=dual_bound, prices=best_prices)
