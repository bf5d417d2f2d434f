"""The programs' log: plain lines on standard error."""

import logging
import math
import time

from edgeloop.text import printable

_QUIET_FOR = 5.0  # seconds


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        warning = "warning: " if record.levelno >= logging.WARNING else ""
        return warning + printable(record.message)


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    logging.basicConfig(level=logging.INFO, handlers=[handler])


class RateLimitedLog:
    """Counts every note, and logs one every few seconds, so that a flood cannot fill a disk."""

    def __init__(self, log: logging.Logger) -> None:
        self.count = 0
        self._log = log
        self._logged_at = -math.inf

    def note(self, text: str) -> None:
        self.count += 1
        if time.monotonic() - self._logged_at >= _QUIET_FOR:
            self._logged_at = time.monotonic()
            self._log.warning("%s%s", text, f" ({self.count} so far)" if self.count > 1 else "")
