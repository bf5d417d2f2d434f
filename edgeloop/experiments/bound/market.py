"""Column generation. A linear program mixes the offers made so far; its prices call forth the next ones.

A mix is something that a policy could do, so it errs on one side. By weak duality, any prices give a value that
errs on the other. The rounds stop when the two meet.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from edgeloop.errors import RunError
from edgeloop.experiments.bound.price_search import haggle
from edgeloop.experiments.bound.suppliers import Offers, Suppliers
from edgeloop.model.types import Floats

_TOLERANCE = 2e-3
_EFFORT = 5000  # rounds times suppliers
_FEWEST_ROUNDS = 30
_PLENTY = 1e9  # times the load
_PATIENCE = 3  # rounds that an unused offer is kept


@dataclass(frozen=True)
class Bracket:
    """The optimum lies between `proved` and `reached`."""

    reached: float
    proved: float
    prices: Floats  # of the goods, which give `proved`


class Market:
    def __init__(self, suppliers: Suppliers) -> None:
        self._suppliers = suppliers
        kinds = len(suppliers.load)
        self._power = np.empty(0)
        self._supplier = np.empty(0, int)
        self._unused = np.empty(0, int)
        self._goods = sparse.csc_array((2 * kinds + 1, 0))
        # The program's first variables: the part of the load that is served, and what each kind offloads.
        same = sparse.identity(kinds)
        self._needs = sparse.bmat([[suppliers.load[:, None], -same], [None, suppliers.server_need[None]], [None, same]])
        flat_out = suppliers.offers(suppliers.prices(suppliers.load, 0.0), weighted=False)
        self._prices, offers = haggle(suppliers, float(flat_out.power.sum()) or 1.0, weighted=True)
        self._add(flat_out, *offers)

    def most_load(self) -> Bracket:
        """The largest part of the load, up to all of it, that can be served whatever the power."""

        def mix() -> tuple[float, Floats]:
            return self._mix(-1.0, (0.0, 1.0), 0.0)

        def dual(prices: Floats, offers: Offers) -> float:
            worth = self._suppliers.worth_of_load(prices)
            return -float((prices @ offers.goods).sum()) / worth if worth > 0 else -_PLENTY

        if mix()[0] <= -1:
            return Bracket(1.0, 1.0, self._prices)
        prices, offers = haggle(self._suppliers, 1.0, weighted=False)
        self._add(*offers)
        found = self._close_in(mix, dual, prices / self._suppliers.worth_of_load(prices), weighted=False)
        return Bracket(-found.reached, -found.proved, found.prices)

    def least_power(self, part: float) -> Bracket:
        """The least weighted power that serves `part` of the load."""

        def mix() -> tuple[float, Floats]:
            return self._mix(0.0, (part, part), 1.0)

        def dual(prices: Floats, offers: Offers) -> float:
            net_cost = float((offers.power - prices @ offers.goods).sum())
            return part * self._suppliers.worth_of_load(prices) + net_cost

        return self._close_in(mix, dual, self._prices, weighted=True)

    def _close_in(
        self,
        mix: Callable[[], tuple[float, Floats]],
        dual: Callable[[Floats, Offers], float],
        best: Floats,
        weighted: bool,
    ) -> Bracket:
        proved = dual(best, self._suppliers.offers(best, weighted))
        if (unpriced := dual(0 * best, self._suppliers.offers(0 * best, weighted))) > proved:
            best = 0 * best
            proved = unpriced
        for turn in range(max(_EFFORT // self._suppliers.count, _FEWEST_ROUNDS)):
            reached, prices = mix()
            gap = (reached - proved) / max(abs(reached), abs(proved), 1e-12)
            if gap <= _TOLERANCE or reached <= -1:  # no cost is lower than that of serving the whole load
                break
            # The program's own prices swing wildly, so they are drawn towards the best so far (Wentges, 1997).
            prices = best + (prices - best) * (0.5, 0.1, 1.0)[turn % 3]
            offers = self._suppliers.offers(prices, weighted)
            if (value := dual(prices, offers)) > proved:
                best = prices
                proved = value
            self._add(offers, self._suppliers.offers(best, weighted, blur=min(gap, 1.0) ** 0.5 / 2))
        return Bracket(reached, proved, best)

    def _mix(self, load_cost: float, load_range: tuple[float, float], power_cost: float) -> tuple[float, Floats]:
        """The best mix of offers: its cost, and the prices. Forgets the offers that have long gone unused."""
        kinds = len(self._suppliers.load)
        count = len(self._power)
        bounds = np.tile([0, np.inf], (1 + kinds + count, 1))
        bounds[0] = load_range
        time_spent = sparse.csc_array((np.ones(count), (self._supplier, 1 + kinds + np.arange(count))))
        scale = (
            power_cost * float(np.median(self._power[self._power > 0] if self._power.any() else 0)) or 1.0
        )  # the solver's tolerances are absolute
        solved = linprog(
            np.concatenate([[load_cost], np.zeros(kinds), power_cost * self._power / scale]),
            A_ub=sparse.hstack([self._needs, -self._goods]),
            b_ub=np.zeros(2 * kinds + 1),
            A_eq=time_spent,
            b_eq=np.ones(self._suppliers.count),
            bounds=bounds,
            method="highs-ipm",
        )
        if not solved.success:
            raise RunError(f"the bound was not found ({solved.message}); look for an extreme value in the scenario")
        self._unused = np.where(solved.x[1 + kinds :] > 0, 0, self._unused + 1)
        kept = np.flatnonzero(self._unused <= _PATIENCE)
        self._power = self._power[kept]
        self._supplier = self._supplier[kept]
        self._unused = self._unused[kept]
        self._goods = self._goods[:, kept]
        of_bits, of_server, _ = self._suppliers.split(np.maximum(-solved.ineqlin.marginals, 0) * scale)
        return solved.fun * scale, self._suppliers.prices(of_bits, of_server)

    def _add(self, *rounds: Offers) -> None:
        count = self._suppliers.count
        self._power = np.concatenate([self._power, *(offers.power for offers in rounds)])
        self._supplier = np.append(self._supplier, np.tile(np.arange(count), len(rounds)))
        self._unused = np.append(self._unused, np.zeros(count * len(rounds), int))
        self._goods = sparse.hstack([self._goods, *(offers.goods for offers in rounds)], "csc")
