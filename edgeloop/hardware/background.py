"""Makes driver calls on background threads, so that one which stalls cannot stall the control loop."""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import closing
from typing import Any, Generic, NamedTuple, TypeVar

from edgeloop.errors import describe_error
from edgeloop.hardware.interfaces import Backend
from edgeloop.hardware.notices import Notices

T = TypeVar("T")
Samples = Generator[T | None, None, None]  # takes one sample at each step, or yields None if there is nothing new

# Seconds that starting and restoring wait for a driver. It is long, as it includes loading pyroute2 on a busy board.
DRIVER_TIMEOUT = 40.0
# Seconds after which a reading counts as missing. The slowest poll, once a second, may so be two seconds late.
MAX_READING_AGE = 3.0
RETRY_DELAY = 0.5  # seconds after a failure: several tries fit in before the last reading is too old
_STOP_TIMEOUT = 3.0  # seconds that stopping waits for a thread, before it abandons one that is stuck in a driver


def call_with_timeout(call: Callable[[], T]) -> T:
    """The result of `call`. Raises TimeoutError if it hangs, and then leaves it behind on a daemon thread."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(DRIVER_TIMEOUT)
    if not outcome.done():
        raise _driver_timeout_error()
    return outcome.result()


def _driver_timeout_error() -> TimeoutError:
    return TimeoutError(f"no answer in {DRIVER_TIMEOUT:g} s")


class Reading(NamedTuple, Generic[T]):
    """A poller's latest sample."""

    value: T
    age: float  # seconds


class _TimedSample(NamedTuple, Generic[T]):
    value: T
    taken_at: float  # by time.monotonic


class Poller(Generic[T]):
    """Takes a sample on its own thread, every `period` seconds and whenever it is woken, and keeps the latest.

    `open_samples` makes the generator that takes them, and is called again after a failure.
    `subject` names what is polled, in notices.
    """

    def __init__(self, subject: str, open_samples: Callable[[], Samples[T]], period: float, notices: Notices) -> None:
        self._subject = subject
        self._open_samples = open_samples
        self._period = period
        self._notices = notices
        self._thread = threading.Thread(target=self._run, name=subject, daemon=True)
        self._woken = threading.Event()
        self._stopped = threading.Event()
        self._first_try_done = threading.Event()
        self._latest: _TimedSample[T] | None = None
        self._error: Exception | None = None

    def start(self) -> Exception | None:
        """Start the thread, and wait for the first sample. Returns the error that prevented it, if one did."""
        self._thread.start()
        if not self._first_try_done.wait(DRIVER_TIMEOUT):
            return _driver_timeout_error()
        if self._latest is None:
            return self._error
        return None

    def wake(self) -> None:
        """Take the next sample now, without waiting out the period."""
        self._woken.set()

    def stop(self) -> None:
        self._stopped.set()
        self._woken.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_TIMEOUT)

    def fresh_reading(self) -> Reading[T] | None:
        """The latest sample, or None if it is too old. A notice says when the samples stop, and when they resume."""
        # The thread may replace these at any moment, so each is read once.
        latest = self._latest
        error = self._error
        if latest is not None:
            age = time.monotonic() - latest.taken_at
            if age <= MAX_READING_AGE:
                self._notices.report_recovery(self._subject, f"{self._subject} answers again")
                return Reading(value=latest.value, age=age)
        reason = describe_error(error) if error else f"no answer for {MAX_READING_AGE:g} s"
        self._notices.report_problem(self._subject, f"{self._subject}: {reason}; going on without it")
        return None

    def fresh_value(self) -> T | None:
        """As `fresh_reading`, without the age."""
        reading = self.fresh_reading()
        return None if reading is None else reading.value

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                with closing(self._open_samples()) as samples:
                    self._poll(samples)
            except Exception as error:  # whatever a driver does, the agent goes on, and reports it
                self._error = error
                self._first_try_done.set()
                self._stopped.wait(RETRY_DELAY)

    def _poll(self, samples: Samples[T]) -> None:
        """It keeps to a fixed beat, so that how long a sample takes, as under load, does not move the next ones."""
        started_at = time.monotonic()
        for sample in samples:
            if sample is not None:
                self._latest = _TimedSample(value=sample, taken_at=time.monotonic())
                self._error = None
                self._first_try_done.set()
            self._woken.wait(self._period - (time.monotonic() - started_at) % self._period)
            self._woken.clear()
            if self._stopped.is_set():
                return


class PolledBackend(Backend):
    """A backend whose driver calls are made by pollers. A subclass adds them, and starts them in `activate`."""

    def __init__(self) -> None:
        self._notices = Notices()
        self._pollers: list[Poller[Any]] = []

    def _add_poller(self, subject: str, open_samples: Callable[[], Samples[T]], period: float) -> Poller[T]:
        poller = Poller(subject, open_samples, period, self._notices)
        self._pollers.append(poller)
        return poller

    def deactivate(self) -> None:
        for poller in self._pollers:
            poller.stop()

    def notices(self) -> list[str]:
        for poller in self._pollers:
            poller.fresh_reading()  # for the notice that it adds, if the samples have stopped or resumed
        return self._notices.take()
