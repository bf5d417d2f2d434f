"""The restricted master problem: a linear program that finds the best mix of the columns found so far.

Its variables are, in this order:

    served       the part of the load that is served
    offloaded    by kind of work, the part of it that is offloaded
    time shares  by column, the part of the time for which its subproblem acts that way

The time shares of each subproblem add up to 1. Each resource has a constraint, whose dual variable is its price:

    device needs · (served − offloaded) + offloaded needs · offloaded  ≤  supply

Where a class has several kinds, offloaded ≤ served for each, or one kind could make room for another by offloading more
than there is of it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from edgeloop.errors import RunError
from edgeloop.experiments.bound.resources import DeviceClasses, ResourceVector
from edgeloop.experiments.bound.subproblems import Columns
from edgeloop.model.types import Floats

# Solutions in a row that may leave a column unused before it is dropped. Dropping keeps the program small, at the risk
# of having to find the column again.
_MOST_TIMES_UNUSED = 3


class Objective(NamedTuple):
    """Minimise  served_cost · served + power_cost · weighted power,  with `served` between its two limits."""

    served_cost: float
    power_cost: float
    least_served: float
    most_served: float


class MasterSolution(NamedTuple):
    """The objective's value at the best mix, and the dual prices there."""

    cost: float
    prices: ResourceVector


class MasterProblem:
    """The columns in hand, and the linear program over them."""

    def __init__(self, classes: DeviceClasses, subproblem_count: int) -> None:
        self._classes = classes
        self._subproblem_count = subproblem_count
        self._first_time_share = 1 + len(classes.of_kind)  # among the variables

        # By [constraint, variable]: the left-hand sides above, without the time shares.
        needs = classes.needs
        all_local = needs.device @ classes.kind_load
        among_several = sparse.identity(len(classes.of_kind), format="csr")[~classes.is_only_kind]
        self._demand = sparse.bmat([[sparse.csc_array(all_local[:, np.newaxis]), needs.offloaded - needs.device]])
        self._excess = sparse.hstack([-among_several.sum(axis=1), among_several])

        # By column.
        self._power = np.empty(0)
        self._supply = sparse.csc_array((classes.resource_count, 0))
        self._subproblem = np.empty(0, int)
        self._times_unused = np.empty(0, int)

    def add(self, columns: Columns) -> None:
        self._power = np.append(self._power, columns.power)
        self._supply = sparse.hstack([self._supply, columns.supply], format="csc")
        self._subproblem = np.append(self._subproblem, np.arange(self._subproblem_count))
        self._times_unused = np.append(self._times_unused, np.zeros(self._subproblem_count, int))

    def solve(self, objective: Objective) -> MasterSolution:
        """Find the best mix, and then drop the columns that have long gone unused."""
        column_count = len(self._power)
        # The solver's tolerances are absolute, so it is given costs of about 1.
        cost_unit = objective.power_cost * self._typical_power()
        if cost_unit == 0:
            cost_unit = 1.0
        offloading_costs = objective.power_cost * self._classes.receive_power / cost_unit
        column_costs = objective.power_cost * self._power / cost_unit
        costs = np.concatenate([[objective.served_cost], offloading_costs, column_costs])

        limits = np.tile([0, np.inf], (len(costs), 1))
        limits[0] = (objective.least_served, objective.most_served)
        time_share_variables = self._first_time_share + np.arange(column_count)
        time_share_sums = sparse.csc_array((np.ones(column_count), (self._subproblem, time_share_variables)))

        constraints = sparse.bmat([[self._demand, -self._supply], [self._excess, None]])

        result = linprog(
            costs,
            A_ub=constraints,
            b_ub=np.zeros(constraints.shape[0]),
            A_eq=time_share_sums,
            b_eq=np.ones(self._subproblem_count),
            bounds=limits,
            method="highs-ipm",
        )
        if not result.success:
            raise RunError(f"the bound was not found ({result.message}); look for an extreme value in the scenario")
        self._drop_unused_columns(time_shares=result.x[self._first_time_share :])

        # A marginal is the change in cost for one more unit of a resource, so it is minus the price.
        marginals = result.ineqlin.marginals[: self._classes.resource_count]
        prices = ResourceVector(np.maximum(-marginals, 0) * cost_unit)
        self._settle_sending_prices(prices, count_power=objective.power_cost > 0)
        return MasterSolution(cost=result.fun * cost_unit, prices=prices)

    def _settle_sending_prices(self, prices: ResourceVector, count_power: bool) -> None:
        """A class with one kind of work pays for sending just what that saves: the paper's Q − T.

        The linear program may give any higher price to a class that sends nothing, which would weaken the bound.
        """
        classes = self._classes
        only_kinds = classes.is_only_kind
        their_classes = classes.of_kind[only_kinds]
        prices.sent[their_classes] = 0.0
        saving = prices.values @ classes.needs.device - classes.offloading_prices(prices, count_power=count_power)
        prices.sent[their_classes] = np.maximum(saving / classes.needs.radio.sum(axis=0), 0)[only_kinds]

    def _typical_power(self) -> float:
        """The median of the columns that draw any."""
        if not self._power.any():
            return 0.0
        return float(np.median(self._power[self._power > 0]))

    def _drop_unused_columns(self, time_shares: Floats) -> None:
        times_unused = np.where(time_shares > 0, 0, self._times_unused + 1)
        kept = np.flatnonzero(times_unused <= _MOST_TIMES_UNUSED)
        self._power = self._power[kept]
        self._supply = self._supply[:, kept]
        self._subproblem = self._subproblem[kept]
        self._times_unused = times_unused[kept]
