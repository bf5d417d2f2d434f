"""Runs all of a user's policy on a thread of its own, so that one that hangs cannot hold the controller."""

import copy
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

from controller.policy_stack import place_of_error, place_of_thread
from edgeloop.errors import RunError
from edgeloop.policies.interface import Decision, Observation, Policy, take_notices
from edgeloop.policies.registry import make_policy
from edgeloop.protocol import timing
from edgeloop.scenario.loader import Scenario

T = TypeVar("T")

_SLOW_AFTER = 3.0  # seconds in one call, after which the user is told where the policy is

_calls_under_way: set[Future[Any]] = set()  # of all such threads


class Overrun(Exception):
    """In real time, the policy has not decided within its budget."""


class Waiter(NamedTuple):
    """What the controller does while it waits for the policy."""

    warn: Callable[[str], None]  # is told where a slow policy is
    carry_on: Callable[[], None]  # is called a few times a second, and may raise to give the wait up


def is_any_policy_busy() -> bool:
    return not all(call.done() for call in list(_calls_under_way))


class PolicyThread:
    """It starts to make the policy at once. A thread cannot be ended, so one that hangs is left behind."""

    def __init__(self, scenario: Scenario, waiter: Waiter) -> None:
        self._scenario = scenario
        self._waiter = waiter
        self._notices: deque[str] = deque()
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self._policy = self._submit(lambda: make_policy(scenario))
        self._decision: Future[Decision] | None = None  # the last that was asked for

    def wait_for_policy(self) -> Policy:
        """There is no limit, as a constructor may have a model to load or to train."""
        self._wait_and_warn(self._policy, math.inf)
        return self._policy.result()

    def decide(self, observation: Observation, budget: float) -> Decision:
        """In real time it gets `budget` seconds, and is not asked while it is still busy with an earlier slot."""
        if self._decision is not None and not self._decision.done():
            raise Overrun
        own_copy = copy.deepcopy(observation)  # the policy may change it
        self._decision = self._submit(lambda: self._decide(own_copy))
        if not self._scenario.realtime:
            self._wait_and_warn(self._decision, self._scenario.run.timeout)
        elif not self._wait(self._decision, budget):
            raise Overrun
        return self._decision.result()

    def take_notices(self) -> list[str]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def close(self) -> None:
        """The thread ends once its call has returned."""
        self._calls.put(None)

    def _decide(self, observation: Observation) -> Decision:
        policy = self._policy.result()
        decision = policy.decide(observation)
        self._notices.extend(take_notices(policy))
        return decision

    def _submit(self, function: Callable[[], T]) -> Future[T]:
        call: Future[T] = Future()
        _calls_under_way.add(call)
        call.add_done_callback(_calls_under_way.discard)
        self._calls.put((function, call))
        return call

    def _wait_and_warn(self, call: Future[Any], timeout: float) -> None:
        """Say where the policy is if it is slow, and raise RunError if it takes `timeout` seconds."""
        if self._wait(call, min(timeout, _SLOW_AFTER)):
            return
        if timeout > _SLOW_AFTER:
            self._waiter.warn(f"{self._describe_delay(_SLOW_AFTER)}; Ctrl-C ends the run")
            if self._wait(call, timeout - _SLOW_AFTER):
                return
        raise RunError(f"{self._describe_delay(timeout)}; mend it, or raise run.timeout")

    def _describe_delay(self, seconds: float) -> str:
        return f"the policy has not answered in {seconds:g} s, and is at {place_of_thread(self._thread)}"

    def _wait(self, call: Future[Any], seconds: float) -> bool:
        """Returns whether the call has ended."""
        deadline = time.monotonic() + seconds
        while not wait([call], timeout=min(deadline - time.monotonic(), timing.REPEAT)).done:
            if time.monotonic() >= deadline:
                return False
            self._waiter.carry_on()
        return True

    def _serve(self) -> None:
        for function, call in iter(self._calls.get, None):
            try:
                call.set_result(function())
            except Exception as error:
                call.set_exception(error)
            except BaseException as error:  # as from sys.exit, which would end this thread in silence
                problem = f"the policy raised {error!r} at {place_of_error(error)}"
                call.set_exception(RunError(f"{problem}; it must not end the program, so take that out"))
