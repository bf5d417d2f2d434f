"""The messages in which a backend reports its problems, without repeating them every slot."""

import time
from collections import deque

# Seconds that a problem must stay away to count as over, so that one which comes and goes is reported once.
RECOVERY_TIME = 2.0
_MAX_UNREAD = 50  # messages; beyond that the oldest are dropped, which bounds the memory if nobody reads them


class Notices:
    """Queues one message when a problem starts, and one when it ends. Any thread may call it.

    A `problem` is a key of the caller's choice, which pairs the two messages.
    """

    def __init__(self) -> None:
        self._unread: deque[str] = deque(maxlen=_MAX_UNREAD)
        self._last_seen: dict[str, float] = {}  # by problem, for those that are not over

    def add(self, message: str) -> None:
        self._unread.append(message)

    def report_problem(self, problem: str, message: str) -> None:
        """Call it each time that the problem is seen. Only the first call queues its message."""
        if problem not in self._last_seen:
            self.add(message)
        self._last_seen[problem] = time.monotonic()

    def report_recovery(self, problem: str, message: str) -> None:
        """Call it each time that all is well. It queues its message once the problem has stayed away long enough."""
        last_seen = self._last_seen.get(problem)
        if last_seen is not None and time.monotonic() - last_seen > RECOVERY_TIME:
            self._last_seen.pop(problem, None)
            self.add(message)

    def take(self) -> list[str]:
        """Remove and return the queued messages, oldest first."""
        return [self._unread.popleft() for _ in range(len(self._unread))]
