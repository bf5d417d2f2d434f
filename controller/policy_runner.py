"""Calls the policy, and stands in for it when it fails in real time."""

import time
import traceback
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.policy_thread import Overrun, PolicyThread, Waiter
from edgeloop.errors import RunError
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import Place, SeenTask
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.feasibility import FeasibilityCheck
from edgeloop.policies.interface import Decision, Observation, Policy, sees_network, sees_tasks, take_notices
from edgeloop.policies.path_orders import paths_of, refuse_path_orders
from edgeloop.policies.registry import BUILTIN_POLICIES, make_policy
from edgeloop.policies.task_orders import TaskOrders, check_task_orders, refuse_task_orders
from edgeloop.scenario.loader import Scenario

if TYPE_CHECKING:
    from edgeloop.model.paths import Paths

_ERROR_LENGTH = 200  # characters of a policy's exception that go into the run's events


class PolicyResult(NamedTuple):
    """What came of asking the policy."""

    decision: DecisionBuffer  # feasible, and good until the next one is asked for
    share_spare_cycles: bool
    task_orders: TaskOrders | None  # if the policy sees tasks
    seconds: float
    fault: str | None  # why the safe decision stands in
    notices: list[str]


class PolicyRunner:
    """The safe decision is max-performance's: it wastes power, but never lets a queue grow that could shrink."""

    def __init__(
        self, scenario: Scenario, paths: "Paths | None", waiter: Waiter, replaces: "PolicyRunner | None" = None
    ) -> None:
        """`paths` are those of the scenario's network, if it has one.

        In mid-run, give the runner that this one `replaces`. The slots cannot wait for a user's constructor then, so
        the safe decision stands in until it has returned.
        """
        self.scenario = scenario
        self._is_builtin = scenario.policy_name in BUILTIN_POLICIES
        self._policy = make_policy(scenario) if self._is_builtin else PolicyThread(scenario, waiter)
        if replaces is None:
            policy = self._policy.wait_for_policy() if isinstance(self._policy, PolicyThread) else self._policy
            self.sees_tasks: bool = sees_tasks(policy)
            self.sees_network: bool = sees_network(policy)
        else:
            self.sees_tasks = replaces.sees_tasks
            self.sees_network = replaces.sees_network
        self._safe_policy = MaxPerformance(scenario)
        self._check = FeasibilityCheck(scenario.system, paths)
        self._load_kernels()

    def close(self) -> None:
        if isinstance(self._policy, PolicyThread):
            self._policy.close()

    def decide(self, observation: Observation, tasks: Records[SeenTask] | None, budget: float) -> PolicyResult:
        """`tasks` are those that the observation shows. A user's policy gets `budget` seconds in real time."""
        start = time.perf_counter()
        cycles_per_bit = observation.cycles_per_bit
        server_cycles_per_bit = observation.server_cycles_per_bit
        assert cycles_per_bit is not None
        assert server_cycles_per_bit is not None
        notices: list[str] = []
        try:
            decision, notices = self._call_policy(observation, budget)
            checked = self._check(decision, cycles_per_bit, server_cycles_per_bit)
            if not self.sees_network:
                refuse_path_orders(decision)
            task_orders = self._task_orders(decision, tasks)
            fault = None
        except Exception as error:
            if not self.scenario.realtime:
                raise
            decision = self._safe_policy.decide(observation)
            checked = self._check(decision, cycles_per_bit, server_cycles_per_bit)
            if tasks is not None:  # or those that the policy had held back would wait for it to recover
                decision.task_places = np.full(len(tasks), Place.ANYWHERE)
            task_orders = self._task_orders(decision, tasks)
            fault = _describe(error)
        return PolicyResult(
            decision=checked,
            share_spare_cycles=bool(decision.share_spare_cycles),
            task_orders=task_orders,
            seconds=time.perf_counter() - start,
            fault=fault,
            notices=notices,
        )

    def _task_orders(self, decision: Decision, tasks: Records[SeenTask] | None) -> TaskOrders | None:
        if tasks is None:
            refuse_task_orders(decision)
            return None
        return check_task_orders(decision, tasks, self.scenario.system)

    def _call_policy(self, observation: Observation, budget: float) -> tuple[Decision, list[str]]:
        """Returns its decision and its notices."""
        policy = self._policy
        if isinstance(policy, PolicyThread):
            return policy.decide(observation, budget), policy.take_notices()
        return policy.decide(observation), take_notices(policy)

    def _load_kernels(self) -> None:
        """Now, and not in slot 0. All that is tried is then thrown away, as it has a history."""
        zeros = np.zeros(len(self.scenario.devices))
        observation = Observation(device_backlog=zeros, server_backlog=zeros, gain=zeros)
        paths = paths_of(self.scenario)
        if paths is not None:
            paths.sense(0)
            paths.settle(is_steered=False)
            paths.count_sent(zeros)
            observation.network = paths.observe()
        policies: list[Policy] = [MaxPerformance(self.scenario)]
        if self._is_builtin:
            policies.append(make_policy(self.scenario))
        system = self.scenario.system
        check = FeasibilityCheck(system, paths)
        for policy in policies:
            checked = check(policy.decide(observation), system.cycles_per_bit, system.server_cycles_per_bit)
        if paths is not None:
            paths.follow(checked.access_point, checked.server, checked.tx_power, checked.share, zeros)


def _describe(error: Exception) -> str:
    if isinstance(error, Overrun):
        return "the policy overran its slot"
    if isinstance(error, RunError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"the policy raised {repr(error)[:_ERROR_LENGTH]} at {place.filename}, line {place.lineno}"
