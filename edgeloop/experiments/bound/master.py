"""The restricted master problem: a linear program that finds the best mix of the columns found so far.

Its variables are, in this order:

    served       the part of the load that is served
    offloaded    by class, the amount that it offloads
    time shares  by column, the part of the time for which its subproblem acts that way

The time shares of each subproblem add up to 1. The other constraints are one for each resource, and their dual
variables are the prices:

    served · load − offloaded  ≤  local supply
    server_need · offloaded    ≤  server supply
    offloaded                  ≤  sent supply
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
        self._first_time_share = 1 + classes.count  # among the variables

        # By [resource, variable]: the left-hand sides above.
        identity = sparse.identity(classes.count)
        self._demand = sparse.bmat(
            [
                [classes.load[:, np.newaxis], -identity],
                [None, classes.server_need[np.newaxis]],
                [None, identity],
            ]
        )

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
        offloading_costs = np.zeros(self._classes.count)
        column_costs = objective.power_cost * self._power / cost_unit
        costs = np.concatenate([[objective.served_cost], offloading_costs, column_costs])

        limits = np.tile([0, np.inf], (len(costs), 1))
        limits[0] = (objective.least_served, objective.most_served)
        time_share_variables = self._first_time_share + np.arange(column_count)
        time_share_sums = sparse.csc_array((np.ones(column_count), (self._subproblem, time_share_variables)))

        result = linprog(
            costs,
            A_ub=sparse.hstack([self._demand, -self._supply]),
            b_ub=np.zeros(self._classes.resource_count),
            A_eq=time_share_sums,
            b_eq=np.ones(self._subproblem_count),
            bounds=limits,
            method="highs-ipm",
        )
        if not result.success:
            raise RunError(f"the bound was not found ({result.message}); look for an extreme value in the scenario")
        self._drop_unused_columns(time_shares=result.x[self._first_time_share :])

        # A marginal is the change in cost for one more unit of a resource, so it is minus the price.
        duals = ResourceVector(np.maximum(-result.ineqlin.marginals, 0) * cost_unit)
        prices = self._classes.prices(local=duals.local, server=duals.server)
        return MasterSolution(cost=result.fun * cost_unit, prices=prices)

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
