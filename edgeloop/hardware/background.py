"""Keeps whatever can stall off the control loop."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import closing
from typing import Any, Generic, TypeVar

from edgeloop.hardware.interfaces import Part
from edgeloop.hardware.system import describe

T = TypeVar("T")
Samples = Generator[T | None, None, None]  # None: nothing new yet

PATIENCE = 40.0  # seconds that starting and restoring wait for a driver, and for pyroute2 to load on a busy board
FRESH = 3.0  # seconds that a reading counts for
QUIET = 2.0  # seconds without a trouble, after which it is over


def with_patience(call: Callable[[], T]) -> T:
    """Raises TimeoutError, rather than hang with a driver."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(PATIENCE)
    if not outcome.done():
        raise TimeoutError(f"no answer in {PATIENCE:g} s")
    return outcome.result()


class Notices:
    """Tells of each trouble once when it starts and once when it ends. Any thread may call it."""

    def __init__(self) -> None:
        self._waiting: deque[str] = deque(maxlen=50)
        self._troubles: dict[str, float] = {}  # when each was last seen

    def tell(self, message: str) -> None:
        self._waiting.append(message)

    def begin(self, trouble: str, message: str) -> None:
        if trouble not in self._troubles:
            self.tell(message)
        self._troubles[trouble] = time.monotonic()

    def end(self, trouble: str, message: str) -> None:
        """Call it as long as all is well. A trouble that comes and goes counts as one."""
        if time.monotonic() - self._troubles.get(trouble, math.inf) > QUIET:
            self._troubles.pop(trouble, None)
            self.tell(message)

    def take(self) -> list[str]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]


class Watcher(Generic[T]):
    """Draws a sample on its own thread, each `period` and when woken. After a failure it starts afresh."""

    def __init__(self, subject: str, samples: Callable[[], Samples[T]], period: float, notices: Notices) -> None:
        self._subject = subject
        self._samples = samples
        self._period = period
        self._notices = notices
        self._thread = threading.Thread(target=self._run, name=subject, daemon=True)
        self._woken = threading.Event()
        self._stopped = threading.Event()
        self._tried = threading.Event()
        self._latest: tuple[T, float] | None = None
        self._error: Exception | None = None

    def start(self) -> Exception | None:
        """Wait for the first sample. Returns what prevented it, if anything did."""
        self._thread.start()
        if not self._tried.wait(PATIENCE):
            return TimeoutError(f"no answer in {PATIENCE:g} s")
        return None if self._latest else self._error

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped.set()
        self._woken.set()
        if self._thread.is_alive():
            self._thread.join(FRESH)

    def fresh(self) -> tuple[T, float] | None:
        """The latest sample and its age in seconds. An old one is never served."""
        latest = self._latest
        error = self._error
        if latest and (age := time.monotonic() - latest[1]) <= FRESH:
            self._notices.end(self._subject, f"{self._subject} answers again")
            return latest[0], age
        why = describe(error) if error else f"no answer for {FRESH:g} s"
        self._notices.begin(self._subject, f"{self._subject}: {why}; going on without it")
        return None

    def value(self) -> T | None:
        return fresh[0] if (fresh := self.fresh()) else None

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                with closing(self._samples()) as samples:
                    self._follow(samples)
            except Exception as error:  # whatever a driver does, the agent lives on and tells
                self._error = error
                self._tried.set()
                self._stopped.wait(FRESH / 6)

    def _follow(self, samples: Samples[T]) -> None:
        for sample in samples:
            if sample is not None:
                self._latest = (sample, time.monotonic())
                self._error = None
                self._tried.set()
            self._woken.wait(self._period)
            self._woken.clear()
            if self._stopped.is_set():
                return


class WatchedPart(Part):
    """A part whose work is done by watchers."""

    def __init__(self) -> None:
        self._notices = Notices()
        self._watchers: list[Watcher[Any]] = []

    def _watch(self, subject: str, samples: Callable[[], Samples[T]], period: float) -> Watcher[T]:
        watcher = Watcher(subject, samples, period, self._notices)
        self._watchers.append(watcher)
        return watcher

    def deactivate(self) -> None:
        for watcher in self._watchers:
            watcher.stop()

    def notices(self) -> list[str]:
        for watcher in self._watchers:
            watcher.fresh()
        return self._notices.take()
