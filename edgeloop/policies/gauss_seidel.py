"""SP2 as the paper solves it: transmit powers and shares in turn, until the objective stops rising.

This is here to be read, and to check the direct method in solver/fdma.py, which is exact and far faster.
"""

from dataclasses import dataclass

import numpy as np

from edgeloop.model.radio import LN2
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.solver.fdma import share_slope, snr_at_slope
from edgeloop.policies.solver.transmission import water_filling_power

_ACCURACY = 1e-7  # ξ
_MOST_BISECTIONS = 200  # I_max
_LEAST_SHARE = 1e-12  # stands in for an ε of 0, at which the paper's λ_U is infinite
_TINY = 1e-300  # stands in for a divisor of 0


@dataclass(frozen=True)
class Solution:
    """Where the iteration ended, and how it got there."""

    share: Floats  # α
    power: Floats  # p_tx, W
    objectives: list[float]  # after each round


def gauss_seidel(
    system: System, worth: Floats, cost: Floats, gain: Floats, tolerance: float = 1e-6, most_rounds: int = 200
) -> Solution:
    """Maximise `objective`, from equal shares. `worth` is (Q − T)τ and `cost` is Vw.

    It stops once a round gains less than the part `tolerance`.
    """
    min_share = max(system.min_share, _LEAST_SHARE)
    sending = worth > 0  # the paper's lemma: the others get ε and no power
    room = 1 - min_share * np.count_nonzero(~sending)
    share = np.where(sending, room / max(int(sending.sum()), 1), min_share)
    power = _best_powers(system, worth, cost, gain, share)
    objectives = [objective(system, worth, cost, gain, power, share)]
    while len(objectives) <= most_rounds and (power > 0).any():
        share = _best_shares(system, worth, gain * power, min_share)
        power = _best_powers(system, worth, cost, gain, share)
        objectives.append(objective(system, worth, cost, gain, power, share))
        if objectives[-1] - objectives[-2] <= tolerance * objectives[-1]:
            break
    return Solution(share=share, power=power, objectives=objectives)


def objective(system: System, worth: Floats, cost: Floats, gain: Floats, power: Floats, share: Floats) -> float:
    """Σ (Q − T)·D_r − Vw·p_tx."""
    return float(worth @ system.offload_bits(gain, power, share) / system.slot - cost @ power)


def _best_powers(system: System, worth: Floats, cost: Floats, gain: Floats, share: Floats) -> Floats:
    """P_PWR, in closed form."""
    uncapped = [water_filling_power(system.band, worth[i], cost[i], gain[i], share[i]) for i in range(len(share))]
    return np.array(uncapped).clip(max=system.max_tx_power)


def _best_shares(system: System, worth: Floats, received_power: Floats, min_share: float) -> Floats:
    """P_BW by the Lagrangian method (Algorithm 2): bisect the price λ until the shares fill the band."""
    heard = received_power > 0
    room = 1 - min_share * np.count_nonzero(~heard)
    weight = worth[heard] * system.band.bandwidth / LN2
    full_snr = received_power[heard] / system.band.noise  # a device's SNR is this over its share

    def steepest_slope(share: float) -> float:
        slopes = [share_slope(snr) for snr in (full_snr / share).tolist()]
        return float(np.max(weight * slopes))

    def wanted_shares(price: float) -> Floats:
        """max{ε, R(λ)}: the share at which each device's slope, (Q − T)·dD_r/dα, has fallen to the price."""
        snr = [max(snr_at_slope(slope), _TINY) for slope in (price / weight).tolist()]
        return np.asarray(np.maximum(full_snr / snr, min_share))

    low_price = steepest_slope(room)  # λ_L
    high_price = steepest_slope(min_share)  # λ_U
    for _ in range(_MOST_BISECTIONS):
        price = (low_price + high_price) / 2
        wanted = wanted_shares(price)
        if abs(wanted.sum() - room) < _ACCURACY:
            break
        if wanted.sum() > room:
            low_price = price
        else:
            high_price = price

    share = np.full(len(worth), min_share)
    share[heard] = wanted * min(room / wanted.sum(), 1.0)  # within ξ of the band may still be over it
    return share
