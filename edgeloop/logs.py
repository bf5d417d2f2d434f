"""The programs' log: plain lines on standard error."""

import logging
import math
import time

from edgeloop.text import printable

# Seconds between two lines of a RateLimitedLog: soon enough to show that a fault lasts, yet only 720 lines an hour.
_MIN_LOG_INTERVAL = 5.0


class _OneLineFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        return prefix + printable(record.message)


def start_logging() -> None:
    """Send this process's log to standard error, from the level INFO up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLineFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])


class RateLimitedLog:
    """Counts every warning, but logs at most one every few seconds, so that a flood cannot fill a disk."""

    def __init__(self, log: logging.Logger) -> None:
        self.count = 0
        self._log = log
        self._logged_at = -math.inf

    def note(self, text: str) -> None:
        """Count a warning, and log it unless another was logged a moment ago."""
        self.count += 1
        now = time.monotonic()
        if now - self._logged_at < _MIN_LOG_INTERVAL:
            return
        self._logged_at = now
        total = f" ({self.count} so far)" if self.count > 1 else ""
        self._log.warning("%s%s", text, total)
