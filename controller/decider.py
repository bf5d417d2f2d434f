"""Calls the policy, and stands in for it when it fails in real time."""

import copy
import queue
import threading
import time
import traceback
from typing import NamedTuple

import numpy as np

from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.feasibility import FeasibilityCheck, InfeasibleDecision
from edgeloop.policies.interface import Decision, Observation, Policy
from edgeloop.policies.registry import BUILTIN_POLICIES, make_policy
from edgeloop.scenario.loader import Scenario


class Verdict(NamedTuple):
    decision: Decision  # feasible, with `cluster_frequency`
    seconds: float
    fault: str | None  # why the safe decision stands in
    notices: list[str]


class Decider:
    """The safe decision is max-performance's: it wastes power, but never lets a queue grow that could shrink."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._policy = make_policy(scenario)
        self._safe = MaxPerformance(scenario)
        self._check = FeasibilityCheck(scenario.system)
        ends = np.cumsum([0, *(len(device.cpu) for device in scenario.devices)]).tolist()
        self.cluster_spans = list(map(slice, ends, ends[1:]))  # each device's, in `cluster_frequency`
        self._builtin = builtin = scenario.policy_name in BUILTIN_POLICIES
        self._aside = _Aside(self._policy) if scenario.realtime and not builtin else None

        # Compile and load the kernels now, on policies that are then thrown away.
        nothing = np.zeros(len(scenario.devices))
        for policy in [self._safe, make_policy(scenario)] if builtin else [self._safe]:
            self._check(policy.decide(Observation(nothing, nothing, nothing)), scenario.system.cycles_per_bit)

    def decide(self, observation: Observation, budget: float) -> Verdict:
        """A user's policy gets `budget` seconds in real time."""
        start = time.perf_counter()
        fault = None
        notices = []
        cycles_per_bit = observation.cycles_per_bit
        assert cycles_per_bit is not None
        try:
            if self._aside is not None:
                decision = self._aside.decide(copy.deepcopy(observation), budget)
            else:
                decision = self._policy.decide(observation if self._builtin else copy.deepcopy(observation))
            decision = self._check(decision, cycles_per_bit)
            notices = [str(notice)[:500] for notice in getattr(self._policy, "notices", list)()]
        except Exception as error:
            if not self.scenario.realtime:
                raise
            decision = self._check(self._safe.decide(observation), cycles_per_bit)
            fault = _describe(error)
        return Verdict(decision, time.perf_counter() - start, fault, notices)


class _Overrun(Exception):
    pass


class _Aside:
    """Runs a policy on a daemon thread, so that one that hangs holds up neither the slot nor the exit."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._busy = False
        self._questions: queue.SimpleQueue[Observation] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Decision | Exception] = queue.SimpleQueue()
        threading.Thread(target=self._answer, daemon=True).start()

    def decide(self, observation: Observation, budget: float) -> Decision:
        try:
            if self._busy:
                self._answers.get_nowait()  # for a slot that has passed
            self._busy = True
            self._questions.put(observation)
            answer = self._answers.get(timeout=budget)
        except queue.Empty:
            raise _Overrun from None
        self._busy = False
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _answer(self) -> None:
        while True:
            observation = self._questions.get()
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
    return f"the policy raised {error!r:.200} at {place.filename}, line {place.lineno}"
