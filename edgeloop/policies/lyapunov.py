"""The paper's two policies."""

import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError
from edgeloop.model.fields import OBSERVED_FIELDS
from edgeloop.model.kernel import bundle
from edgeloop.model.records import zero_records
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer, ObservationBuffer
from edgeloop.policies.gauss_seidel import gauss_seidel
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.leftovers import Leftovers, Wait, magnify_leftovers
from edgeloop.policies.solver.slot import SlotProblem, Variant, solve_slot
from edgeloop.policies.solver.transmission import Sender
from edgeloop.scenario.loader import Scenario

# The paper's policies go by the backlogs.
_FIELDS_READ = tuple(name for name in OBSERVED_FIELDS if name not in ("arrived", "outstanding"))


def equal_shares(system: System, sending: NDArray[np.bool_]) -> Floats:
    """The band, split equally among the radios that are `sending`. A wired device has its cable to itself."""
    radio_count = int((sending & ~system.wired).sum())
    share_if_sending = np.where(system.wired, 1.0, 1 / max(radio_count, 1))
    return np.where(sending, share_if_sending, 0.0)


class Lyapunov:
    """Algorithm 1: minimise the bound on drift plus V times power, in each slot."""

    variant = Variant()

    def __init__(self, scenario: Scenario, V: float, radio_solver: str = "exact") -> None:
        system = scenario.system
        self._system = system
        self._use_gauss_seidel = radio_solver == "gauss-seidel"
        variant = self.variant
        if self._use_gauss_seidel:
            if system.band.airtime:
                raise InputError(f'{scenario.source}: policy.radio_solver: it is for FDMA only; set it to "exact"')
            variant = variant._replace(solve_shares=False)

        self._observed = ObservationBuffer(system, _FIELDS_READ)
        self._problem = SlotProblem(
            variant=variant,
            system=system.tables,
            cost=V * system.weights,
            observed=self._observed.records,
            virtual_backlog=np.zeros(system.device_count),
            senders=zero_records(Sender, system.device_count),
            decision=DecisionBuffer.of(system),
        )
        self._problem.senders["share"] = equal_shares(system, np.ones(system.device_count, bool))
        self._bundle = bundle(self._problem)
        leftovers = Leftovers(
            device_indices=np.flatnonzero(system.whole_tasks),
            links=system.tables.links,
            at_device=zero_records(Wait, system.device_count),
            at_server=zero_records(Wait, system.device_count),
            observed=self._observed.records,
            decision=self._problem.decision,
        )
        self._leftovers = bundle(leftovers) if system.whole_tasks.any() else None

    def decide(self, observation: Observation) -> Decision:
        problem = self._problem
        self._observed.load(observation)
        if self._leftovers is not None:
            magnify_leftovers(self._leftovers)
        if self._use_gauss_seidel:
            problem.senders["share"] = self._gauss_seidel_shares(observation)
        solve_slot(self._bundle)
        return problem.decision.copy(share_spare_cycles=self.variant.delay_improved)

    def _gauss_seidel_shares(self, observation: Observation) -> Floats:
        observed = observation.arrays(self._system)
        server_backlog = observed.server_backlog
        if self.variant.delay_improved:
            server_backlog = np.maximum(server_backlog, self._problem.virtual_backlog)
        worth = (observed.device_backlog - server_backlog) * self._system.slot * observed.rate_scale
        return gauss_seidel(self._system, worth, cost=self._problem.cost[:-1], gain=observed.gain).share


class LyapunovImproved(Lyapunov):
    """Algorithm 1 on virtual queues, with the server's spare cycles passed on: the same power, less delay."""

    variant = Variant(delay_improved=True)
