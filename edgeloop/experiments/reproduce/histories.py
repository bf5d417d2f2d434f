"""The experiments that need more than a summary: queues over time, and the radio solver round by round."""

from typing import Any, NamedTuple

import numpy as np

from edgeloop.experiments.reproduce.cases import SCENARIO, case_settings
from edgeloop.experiments.simulator import simulate
from edgeloop.model.types import Floats
from edgeloop.policies.gauss_seidel import gauss_seidel, objective
from edgeloop.policies.interface import Observation
from edgeloop.policies.registry import make_policy
from edgeloop.scenario.loader import load_scenario

_TOTAL_KBIT = 20  # arriving at all devices together in a slot, on average, as in the scenario `paper`
_BACKLOG_V = 7e9  # bit²/W: the highest of the curves' values, at which the queues are longest
_SOLVER_V = 3e9  # bit²/W: the scenario's own

# The solver is slow, so these trade a smooth and long curve against the time that it takes.
_SOLVER_ROUNDS = 60
_SOLVER_SLOTS = 12
_WARM_UP_SLOTS = 1000  # before the slots that are solved, so that the queues have filled


class Backlogs(NamedTuple):
    """The bits that wait in each slot, summed over the devices."""

    at_devices: Floats  # ΣQ
    at_server: Floats  # ΣT


def backlogs(**changes: Any) -> Backlogs:
    """Simulate one case. `changes` are arguments of `cases.curve_settings`."""
    run = simulate(load_scenario(SCENARIO, case_settings(_BACKLOG_V, **changes)))
    return Backlogs(
        at_devices=run.slots["device_backlog_bits"].sum(axis=1),
        at_server=run.slots["server_backlog_bits"].sum(axis=1),
    )


def total_backlog(devices: int) -> Floats:
    """ΣQ + ΣT in each slot, when the same total load is spread over that many devices."""
    history = backlogs(devices=devices, max_kbit=_max_kbit_each(devices))
    return history.at_devices + history.at_server


def settled_level(backlog: Floats) -> float:
    """The mean over the second half of a run."""
    second_half = backlog[len(backlog) // 2 :]
    return float(second_half.mean())


def solver_shortfall(devices: int, slots: int = _SOLVER_SLOTS) -> Floats:
    """1 − (Gauss-Seidel's objective) / (the exact optimum), at the start and after each round.

    Both are summed over the last `slots` slots of a run, each of which is solved afresh.
    """
    settings = case_settings(_SOLVER_V, policy="lyapunov", devices=devices, max_kbit=_max_kbit_each(devices))
    scenario = load_scenario(SCENARIO, settings)
    run = simulate(scenario.with_settings({"run.slots": _WARM_UP_SLOTS + slots}))
    policy = make_policy(scenario)
    system = scenario.system
    power_cost = scenario.policy_parameters["V"] * system.weight  # Vw

    reached = np.zeros(_SOLVER_ROUNDS + 1)
    optimum = 0.0
    for slot in range(_WARM_UP_SLOTS, _WARM_UP_SLOTS + slots):
        device_backlog = run.slots["device_backlog_bits"][slot].copy()
        server_backlog = run.slots["server_backlog_bits"][slot].copy()
        gain = run.slots["gain"][slot].copy()
        rate_worth = (device_backlog - server_backlog) * scenario.slot  # (Q − T)τ

        exact = policy.decide(Observation(device_backlog=device_backlog, server_backlog=server_backlog, gain=gain))
        optimum += objective(system, rate_worth, power_cost, gain, exact.tx_power, exact.share)
        iterated = gauss_seidel(system, rate_worth, power_cost, gain, tolerance=0.0, most_rounds=_SOLVER_ROUNDS)
        skipped_rounds = len(reached) - len(iterated.objectives)  # it stops early once it makes no progress
        reached += np.pad(iterated.objectives, (0, skipped_rounds), mode="edge")
    return 1 - reached / optimum


def _max_kbit_each(devices: int) -> float:
    """Arrivals are uniform from 0 to A_max, so A_max is twice a device's part of the mean total."""
    return 2 * _TOTAL_KBIT / devices
