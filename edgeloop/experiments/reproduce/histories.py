"""The experiments that need more than a summary: queues over time, and the radio solver round by round."""

from typing import Any

import numpy as np

from edgeloop.experiments.reproduce.cases import SCENARIO, at
from edgeloop.experiments.simulator import simulate
from edgeloop.model.types import Floats
from edgeloop.policies.gauss_seidel import gauss_seidel, objective
from edgeloop.policies.interface import Observation
from edgeloop.policies.registry import make_policy
from edgeloop.scenario.loader import load_scenario

_TOTAL_KBIT = 20  # arriving in a slot, on average
ROUNDS = 60


def backlogs(**changes: Any) -> tuple[Floats, Floats]:
    """ΣQ and ΣT in each slot, at V = 7e9."""
    run = simulate(load_scenario(SCENARIO, at(7e9, **changes)))
    return run.slots["device_backlog_bits"].sum(axis=1), run.slots["server_backlog_bits"].sum(axis=1)


def shared_load(devices: int) -> Floats:
    """The total backlog in each slot, when the same load is spread over `devices`."""
    here, there = backlogs(devices=devices, kbit=2 * _TOTAL_KBIT / devices)
    return here + there


def settled(backlog: Floats) -> float:
    return float(backlog[len(backlog) // 2 :].mean())


def solver_shortfall(devices: int, slots: int = 12) -> Floats:
    """How far Gauss-Seidel is from the exact optimum after each round: the mean over some slots of a run."""
    scenario = load_scenario(SCENARIO, at(3e9, policy="lyapunov", devices=devices, kbit=2 * _TOTAL_KBIT / devices))
    run = simulate(scenario.with_settings({"run.slots": 1000 + slots}))
    policy = make_policy(scenario)
    states = (run.slots[name][-slots:].copy() for name in ("device_backlog_bits", "server_backlog_bits", "gain"))
    reached = np.zeros(ROUNDS + 1)
    best = 0.0
    for backlog, server_backlog, gain in zip(*states, strict=True):
        cost = scenario.policy_parameters["V"] * scenario.system.weight
        problem = scenario.system, (backlog - server_backlog) * scenario.slot, cost, gain
        exact = policy.decide(Observation(backlog, server_backlog, gain))
        best += objective(*problem, exact.tx_power, exact.share)
        climb = gauss_seidel(*problem, tolerance=0.0, most_rounds=ROUNDS).objectives
        reached += np.pad(climb, (0, ROUNDS + 1 - len(climb)), "edge")
    return 1 - reached / best
