"""The paper's two policies."""

import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Decision, DecisionLayout, Observation
from edgeloop.policies.solver.slot import IMPROVED, LOCAL, OFFLOAD, SOLVE_SHARES, solve_slot
from edgeloop.scenario.loader import Scenario


def equal_shares(system: System, sending: NDArray[np.bool_]) -> Floats:
    """A wired device has its cable to itself."""
    on_air = int((sending & ~system.wired).sum())
    return np.where(sending, np.where(system.wired, 1.0, 1 / max(on_air, 1)), 0.0)


class Lyapunov:
    """Algorithm 1: minimise the bound on drift plus V times power, in each slot."""

    mode = LOCAL | OFFLOAD | SOLVE_SHARES

    def __init__(self, scenario: Scenario, V: float, radio_solver: str = "exact") -> None:
        self._system = system = scenario.system
        self._cost = V * system.weights
        self._fixed = (
            system.slot,
            system.band,
            system.links,
            system.clusters,
            system.steps,
            system.cores,
            self._cost,
        )
        self._virtual_backlog = np.zeros(system.device_count)
        self._share = equal_shares(system, np.ones(system.device_count, bool))
        self._iterative = radio_solver == "gauss-seidel"
        if self._iterative:
            if scenario.tables.radio.access != "fdma":
                raise InputError(f'{scenario.source}: policy.radio_solver: it is for FDMA only; set it to "exact"')
            self.mode &= ~SOLVE_SHARES
        self._layout = DecisionLayout(system)

    def decide(self, observation: Observation) -> Decision:
        if self._iterative:
            self._iterate_shares(observation)
        out = solve_slot(self.mode, *self._fixed, *observation.arrays(self._system), self._virtual_backlog, self._share)
        return self._layout.cut(out)

    def _iterate_shares(self, observation: Observation) -> None:
        from edgeloop.policies.gauss_seidel import gauss_seidel

        backlog, server_backlog, gain, _, rate_scale = observation.arrays(self._system)
        if self.mode & IMPROVED:
            server_backlog = np.maximum(server_backlog, self._virtual_backlog)
        worth = (backlog - server_backlog) * self._system.slot * rate_scale
        self._share = gauss_seidel(self._system, worth, self._cost[:-1], gain).share


class LyapunovImproved(Lyapunov):
    """Algorithm 1 on virtual queues, with the server's spare cycles passed on: the same power, less delay."""

    mode = Lyapunov.mode | IMPROVED
