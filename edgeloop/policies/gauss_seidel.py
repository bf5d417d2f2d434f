"""SP2 as the paper solves it: transmit powers and shares in turn, until the objective stops rising.

This is here to be read, and to check the direct method in solver/fdma.py, which is exact and far faster.
"""

from dataclasses import dataclass

import numpy as np

from edgeloop.model.radio import BANDWIDTH, LN2, NOISE
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.solver.fdma import best_power, share_slope, snr_at_slope

_ACCURACY = 1e-7  # ξ
_MOST_BISECTIONS = 200  # I_max
_LEAST_SHARE = 1e-12  # stands in for an ε of 0, at which the paper's λ_U is infinite


@dataclass(frozen=True)
class Alternation:
    share: Floats  # α
    power: Floats  # p_tx, W
    objectives: list[float]  # after each round


def gauss_seidel(
    system: System, worth: Floats, cost: Floats, gain: Floats, tolerance: float = 1e-6, most_rounds: int = 200
) -> Alternation:
    """Maximise `objective`. `worth` is (Q − T)τ and `cost` is Vw. It starts from equal shares."""
    least = max(system.min_share, _LEAST_SHARE)
    sending = worth > 0  # the paper's lemma: the others get ε and no power
    room = 1 - least * np.count_nonzero(~sending)
    share = np.where(sending, room / max(int(sending.sum()), 1), least)
    power = _best_powers(system, worth, cost, gain, share)
    objectives = [objective(system, worth, cost, gain, power, share)]
    while len(objectives) <= most_rounds and (power > 0).any():
        share = _best_shares(system, worth, gain * power, least)
        power = _best_powers(system, worth, cost, gain, share)
        objectives.append(objective(system, worth, cost, gain, power, share))
        if objectives[-1] - objectives[-2] <= tolerance * objectives[-1]:
            break
    return Alternation(share, power, objectives)


def objective(system: System, worth: Floats, cost: Floats, gain: Floats, power: Floats, share: Floats) -> float:
    """Σ (Q − T)·D_r − Vw·p_tx."""
    return float(worth @ system.offload_bits(gain, power, share) / system.slot - cost @ power)


def _best_powers(system: System, worth: Floats, cost: Floats, gain: Floats, share: Floats) -> Floats:
    """P_PWR, in closed form."""
    uncapped = [best_power(system.band, *device) for device in zip(worth, cost, gain, share, strict=True)]
    return np.array(uncapped).clip(max=system.max_tx_power)


def _best_shares(system: System, worth: Floats, received: Floats, least: float) -> Floats:
    """P_BW by the Lagrangian method (Algorithm 2): bisect the price λ until the shares fill the band."""
    heard = received > 0
    room = 1 - least * np.count_nonzero(~heard)
    weight = worth[heard] * system.band[BANDWIDTH] / LN2
    reach = received[heard] / system.band[NOISE]  # a device's SNR is this over its share

    def steepest_slope(share: float) -> float:
        return float(np.max(weight * [share_slope(snr) for snr in (reach / share).tolist()]))

    def wanted(price: float) -> Floats:
        """max{ε, R(λ)}: the share at which each device's slope, (Q − T)·dD_r/dα, has fallen to the price."""
        snr = [max(snr_at_slope(slope), 1e-300) for slope in (price / weight).tolist()]
        return np.asarray(np.maximum(reach / snr, least))

    # λ_L and λ_U
    low = steepest_slope(room)
    high = steepest_slope(least)
    for _ in range(_MOST_BISECTIONS):
        price = (low + high) / 2
        shares = wanted(price)
        if abs(shares.sum() - room) < _ACCURACY:
            break
        low, high = (price, high) if shares.sum() > room else (low, price)

    share = np.full(len(worth), least)
    share[heard] = shares * min(room / shares.sum(), 1.0)  # within ξ of the band may still be over it
    return share
