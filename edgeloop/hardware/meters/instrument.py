"""Something that is read again and again, such as a power sensor or a receiver."""

import time
from collections.abc import Callable
from typing import Generic, TypeVar

from edgeloop.errors import EdgeloopError, RunError, describe_error
from edgeloop.hardware.background import DRIVER_TIMEOUT, PolledBackend, Samples

T = TypeVar("T")

_NEXT_READING_WAIT = 0.002  # seconds between looks for a new reading: short beside a poll, so that none is missed


class Instrument(PolledBackend, Generic[T]):
    """Polls every `period` seconds. `open_samples` makes the generator of its readings, and `subject` names it."""

    def __init__(self, subject: str, open_samples: Callable[[], Samples[T]], period: float) -> None:
        super().__init__()
        self._subject = subject
        self._poller = self._add_poller(subject, open_samples, period)

    def activate(self) -> None:
        error = self._poller.start()
        if isinstance(error, EdgeloopError):
            raise error
        if error:
            raise RunError(f"{self._subject}: {describe_error(error)}; check that it works")

    def next_reading(self) -> T:
        """Wait for a reading that is newer than this call. For calibration, never for the control loop."""
        called_at = time.monotonic()
        waited = 0.0
        while waited < DRIVER_TIMEOUT:
            reading = self._poller.fresh_reading()
            if reading is not None and reading.age < waited:
                return reading.value
            time.sleep(_NEXT_READING_WAIT)
            waited = time.monotonic() - called_at
        raise RunError(f"{self._subject} stopped answering; check that it works")
