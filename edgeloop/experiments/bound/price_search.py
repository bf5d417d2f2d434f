"""Rough dual prices, found by raising those of the resources that are short and lowering the others.

Each price has a step of its own, which grows while its direction holds and shrinks when it turns (Rprop). The
rounds that this needs do not depend on the number of devices.

It takes all work for fluid, at its mean cycles per bit. Column generation finds the prices that whole tasks add.

The settings below trade the time that this search takes against the rounds of column generation that it saves.
They decide where column generation starts, and not whether its bounds hold.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeloop.experiments.bound.resources import ResourceVector
from edgeloop.experiments.bound.subproblems import Columns, Subproblems
from edgeloop.model.types import Floats

_ROUNDS = 48
_KEPT_ROUNDS = 8  # the last ones, whose columns go to the master problem
_ROUGH_ROUNDS = _ROUNDS - 2 * _KEPT_ROUNDS  # the first ones, on fewer slots; the prices then settle before any is kept

# Steps are in the logarithm of a price: a step of 1 multiplies or divides it by e.
_FIRST_STEP = 1.0
_STEP_GROWTH = 1.3  # while the direction holds
_STEP_SHRINKAGE = 0.6  # when it turns; 1.3 × 0.6 is below 1, so a price that turns every other round still settles
_FIRST_STEP_LIMIT = 3.0  # a factor of 20, so that a poor first guess is soon left behind
_STEP_LIMIT_DECAY = 0.92  # each round, which brings the limit to 6% of a price by the last
_STEP_OVER_NOISE = 3  # the subproblems' noise is kept below the median step, so that it does not hide a move

_TINY = 1e-300  # stands in for a divisor of 0


class RoughPrices(NamedTuple):
    """Where the search ended."""

    prices: ResourceVector
    last_columns: list[Columns]  # some supply too much and some too little, so that a mix of them can be right


class _Rprop:
    """Some positive values, each of which is adjusted by a step of its own."""

    def __init__(self, first_values: ArrayLike) -> None:
        self.values: Floats = np.array(first_values, float, ndmin=1)
        self.steps = np.full(len(self.values), _FIRST_STEP)
        self._direction = np.zeros(len(self.values))

    def adjust(self, too_low: ArrayLike, step_limit: float, centring_weights: Floats | None = None) -> None:
        """With `centring_weights`, the weighted mean of the moves is taken off each, so that only ratios change."""
        direction = np.where(np.atleast_1d(too_low), 1.0, -1.0)
        turned = direction * self._direction < 0
        self._direction = direction
        self.steps = np.minimum(self.steps * np.where(turned, _STEP_SHRINKAGE, _STEP_GROWTH), step_limit)
        moves = direction * self.steps
        if centring_weights is not None:
            moves -= np.average(moves, weights=centring_weights)
        self.values = self.values * np.exp(moves)


def search_prices(subproblems: Subproblems, first_guess: float, *, count_power: bool) -> RoughPrices:
    """`first_guess` is a guess at what the whole load is worth.

    A bit at a device is priced at the cheaper of two ways to be rid of it: the price at which its class would run
    all of its load itself, and the price of sending it plus that of running it at the server.
    """
    classes = subproblems.classes
    guess_by_class = first_guess * classes.load / classes.count
    all_local = _Rprop(guess_by_class)
    server = _Rprop(first_guess)
    # A price of sending is the class's own part times a common level. They are adjusted apart because, once the
    # band is full, a rise in one class's price only takes band from the others.
    sending = _Rprop(guess_by_class)
    sending_level = _Rprop(1.0)

    last_columns: deque[Columns] = deque(maxlen=_KEPT_ROUNDS)
    for round_number in range(_ROUNDS):
        server_price = server.values.item()
        offloading_prices = sending.values * sending_level.values + server_price * classes.server_need
        prices = classes.prices(local=np.minimum(all_local.values, offloading_prices), server=server_price)

        steps = np.concatenate([part.steps for part in (all_local, server, sending, sending_level)])
        noise = float(np.median(steps)) / _STEP_OVER_NOISE
        columns = subproblems.solve(prices, count_power=count_power, noise=noise, rough=round_number < _ROUGH_ROUNDS)
        last_columns.append(columns)
        supply = columns.total_supply()

        demand = classes.load
        if not count_power:
            # The question is then how much can be served: aim at the part that these prices say can be.
            demand = classes.load * (prices.values @ supply.values) / max(float(prices.local @ classes.load), _TINY)
        run_alone = subproblems.local_supply(all_local.values, count_power=count_power)
        run_beside_offloading = subproblems.local_supply(offloading_prices, count_power=count_power)
        to_offload = np.maximum(demand - run_beside_offloading, 0)
        band_is_short = sending.values @ to_offload > sending.values @ supply.sent
        value_sent = sending.values * supply.sent + _TINY

        step_limit = _FIRST_STEP_LIMIT * _STEP_LIMIT_DECAY**round_number
        all_local.adjust(demand > run_alone, step_limit)
        server.adjust(to_offload @ classes.server_need > supply.server, step_limit)
        sending.adjust(to_offload > supply.sent, step_limit, centring_weights=value_sent)
        sending_level.adjust(band_is_short, step_limit)
    return RoughPrices(prices=prices, last_columns=list(last_columns))
