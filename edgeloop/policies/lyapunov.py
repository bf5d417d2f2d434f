"""The paper's two policies."""

import numpy as np

from edgeloop.errors import InputError
from edgeloop.model.kernel import bundle
from edgeloop.model.records import zero_records
from edgeloop.model.system import System
from edgeloop.model.types import Flags, Floats, Integers
from edgeloop.policies.association.chooser import PathChooser
from edgeloop.policies.association.records import Rule
from edgeloop.policies.buffers import ObservationBuffer
from edgeloop.policies.gauss_seidel import gauss_seidel
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.leftovers import Leftovers, Wait, magnify_leftovers
from edgeloop.policies.min_max import weights_for
from edgeloop.policies.solver.network_solver import NetworkSolver
from edgeloop.policies.solver.slot import SlotProblem, Variant, solve_slot
from edgeloop.policies.solver.transmission import Sender
from edgeloop.scenario.loader import Scenario

# The paper's policies go by the backlogs.
_FIELDS_READ = ("gain", "device_backlog", "server_backlog", "cycles_per_bit", "server_cycles_per_bit", "rate_scale")
_QUICK_HANDOVER = 0.5  # of a slot. One that takes longer can hardly pay within the slot, so it is left to the slow rule


def equal_shares(system: System, sending: Flags, access_point: Integers) -> Floats:
    """Each band, split equally among its radios that are `sending`. A wired device has its link to itself."""
    radio_counts = np.bincount(access_point, sending & ~system.wired)
    share_if_sending = np.where(system.wired, 1.0, 1 / np.maximum(radio_counts[access_point], 1))
    return np.where(sending, share_if_sending, 0.0)


class Lyapunov:
    """Algorithm 1: minimise the bound on drift plus V times power, in each slot."""

    variant = Variant()
    sees_network = True

    def __init__(
        self,
        scenario: Scenario,
        V: float,
        radio_solver: str = "exact",
        association: str = "best",
        objective: str = "weighted-sum",
    ) -> None:
        system = scenario.system
        self._system = system
        self._V = V
        self._weights = weights_for(objective, system)
        self._use_gauss_seidel = radio_solver == "gauss-seidel"
        variant = self.variant
        if self._use_gauss_seidel:
            if system.band.airtime or system.network is not None:
                where = "FDMA" if system.band.airtime else "a scenario without a network"
                raise InputError(f'{scenario.source}: policy.radio_solver: it is for {where} only; set it to "exact"')
            variant = variant._replace(solve_shares=False)

        chooses = association == "best"
        handovers_are_quick = bool((system.tables.handovers < _QUICK_HANDOVER * system.slot).all())
        searches = chooses and handovers_are_quick and variant.offload and variant.solve_shares
        self._chooser = PathChooser(scenario, Rule(balances_access_points=chooses, keeps_access_points=searches))
        self._observed = ObservationBuffer(system, _FIELDS_READ)
        self._problem = SlotProblem(
            variant=variant,
            system=self._chooser.tables,
            cost=V * system.weights,
            observed=self._observed.records,
            virtual_backlog=np.zeros(system.device_count * system.queue_count),
            senders=zero_records(Sender, system.device_count),
            decision=self._chooser.decision,
        )
        self._problem.senders["share"] = equal_shares(
            system, np.ones(system.device_count, bool), self._problem.decision.access_point
        )
        self._bundle = bundle(self._problem)
        self._network = None
        if system.network is not None:
            self._network = NetworkSolver(
                self._problem, self._chooser.choice, chooses_servers=chooses, searches=searches
            )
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
        if self._weights is not None:
            weights = self._weights.update(observation)
            problem.cost[: len(weights)] = self._V * weights
            self._chooser.set_weights(weights)
        self._observed.load(observation)
        if self._leftovers is not None:
            magnify_leftovers(self._leftovers)
        if self._network is not None and self._chooser.choose(observation) is not observation:
            self._network.solve()
            return self._chooser.complete(problem.decision.copy(share_spare_cycles=self.variant.delay_improved))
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
