"""Calls the policy, and stands in for it when it fails in real time."""

import copy
import queue
import threading
import time
import traceback
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import Place, SeenTask
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.feasibility import FeasibilityCheck, InfeasibleDecision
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

    def __init__(self, scenario: Scenario, paths: "Paths | None" = None) -> None:
        """`paths` are those of the scenario's network, if it has one."""
        self.scenario = scenario
        self._policy = make_policy(scenario)
        self.sees_tasks = sees_tasks(self._policy)
        self.sees_network = sees_network(self._policy)
        self._safe_policy = MaxPerformance(scenario)
        self._check = FeasibilityCheck(scenario.system, paths)
        self._is_builtin = scenario.policy_name in BUILTIN_POLICIES
        self._thread = _PolicyThread(self._policy) if scenario.realtime and not self._is_builtin else None
        self._load_kernels()

    def decide(self, observation: Observation, tasks: Records[SeenTask] | None, budget: float) -> PolicyResult:
        """`tasks` are those that the observation shows. A user's policy gets `budget` seconds in real time."""
        start = time.perf_counter()
        cycles_per_bit = observation.cycles_per_bit
        server_cycles_per_bit = observation.server_cycles_per_bit
        assert cycles_per_bit is not None
        assert server_cycles_per_bit is not None
        try:
            decision = self._call_policy(observation, budget)
            checked = self._check(decision, cycles_per_bit, server_cycles_per_bit)
            if not self.sees_network:
                refuse_path_orders(decision)
            task_orders = self._task_orders(decision, tasks)
            notices = take_notices(self._policy)
            fault = None
        except Exception as error:
            if not self.scenario.realtime:
                raise
            decision = self._safe_policy.decide(observation)
            checked = self._check(decision, cycles_per_bit, server_cycles_per_bit)
            if tasks is not None:  # or those that the policy had held back would wait for it to recover
                decision.task_places = np.full(len(tasks), Place.ANYWHERE)
            task_orders = self._task_orders(decision, tasks)
            notices = []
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

    def _call_policy(self, observation: Observation, budget: float) -> Decision:
        if self._is_builtin:
            return self._policy.decide(observation)
        own_copy = copy.deepcopy(observation)  # a user's policy may change it
        if self._thread is None:
            return self._policy.decide(own_copy)
        return self._thread.decide(own_copy, budget)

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


class _Overrun(Exception):
    pass


class _PolicyThread:
    """Runs a policy on a daemon thread, so that one that hangs holds up neither the slot nor the exit."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._busy = False
        self._observations: queue.SimpleQueue[Observation] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Decision | Exception] = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def decide(self, observation: Observation, budget: float) -> Decision:
        try:
            if self._busy:
                self._answers.get_nowait()  # for a slot that has passed
            self._busy = True
            self._observations.put(observation)
            answer = self._answers.get(timeout=budget)
        except queue.Empty:
            raise _Overrun from None
        self._busy = False
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _serve(self) -> None:
        while True:
            observation = self._observations.get()
            try:
                self._answers.put(self._policy.decide(observation))
            except Exception as error:
                self._answers.put(error)


def _describe(error: Exception) -> str:
    if isinstance(error, _Overrun):
        return "the policy overran its slot"
    if isinstance(error, InfeasibleDecision):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"the policy raised {repr(error)[:_ERROR_LENGTH]} at {place.filename}, line {place.lineno}"
