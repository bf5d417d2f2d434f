"""Rough prices, found by raising those of the goods that are short and lowering the others.

Each price has a step of its own, which grows while its direction holds and shrinks when it turns (Rprop). The
rounds that this needs do not depend on the number of devices.
"""

from collections import deque

import numpy as np

from edgeloop.experiments.bound.suppliers import Offers, Suppliers
from edgeloop.model.types import Floats

_ROUNDS = 48
_KEPT = 8


def haggle(suppliers: Suppliers, scale: float, weighted: bool) -> tuple[Floats, list[Offers]]:
    """The prices, and the last offers, which lie on both sides of what is needed. `scale` is a first guess."""
    kinds = len(suppliers.load)
    load = suppliers.load
    # For each kind the price at which its own CPUs would do it all, then the server's, then that of sending.
    # Last comes a factor on all prices of sending: once the band is full, a rise in one only robs the others.
    levels = np.concatenate([scale * load / kinds, [scale], scale * load / kinds, [1.0]])
    steps = np.ones(len(levels))
    direction = np.zeros(len(levels))
    kept: deque[Offers] = deque(maxlen=_KEPT)
    for turn in range(_ROUNDS):
        alone, server, sending = suppliers.split(levels[:-1])
        offloading = sending * levels[-1] + server * suppliers.server_need
        prices = suppliers.prices(np.minimum(alone, offloading), server)
        ceiling = 3 * 0.92**turn
        blur = float(np.median(steps)) / 3
        kept.append(suppliers.offers(prices, weighted, blur, rough=turn < _ROUNDS - 2 * _KEPT))
        supply = kept[-1].goods.sum(axis=1)
        _, served, sent = suppliers.split(supply)

        # When power is free, the question is how much can be served: aim at what these prices say.
        wanted = load if weighted else load * (prices @ supply) / max(suppliers.worth_of_load(prices), 1e-300)
        beyond = np.maximum(wanted - suppliers.run_locally(offloading, weighted), 0)
        short = np.concatenate(
            [
                wanted > suppliers.run_locally(alone, weighted),
                [beyond @ suppliers.server_need > served],
                beyond > sent,
                [sending @ beyond > sending @ sent],
            ]
        )
        steps = np.minimum(steps * np.where(direction * (short - 0.5) < 0, 0.6, 1.3), ceiling)
        direction = np.where(short, 1.0, -1.0)
        moves = direction * steps
        moves[kinds + 1 : -1] -= np.average(moves[kinds + 1 : -1], weights=sending * sent + 1e-300)
        levels = levels * np.exp(moves)
    return prices, list(kept)
