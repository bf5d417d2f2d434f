"""Bounds the memory that results take, by leaving them with the workers until there is room."""

import threading

from edgeloop import limits


class ResultRoom:
    """Workers' threads `reserve`. The agent's loop says what it has taken over, and what it still holds."""

    def __init__(self) -> None:
        self._changed = threading.Condition()  # guards all that follows
        self._reserved = 0  # bytes that the loop has not seen yet
        self._held = 0
        self._is_closed = False

    def reserve(self, size: int) -> None:
        """Blocks until a result of that size fits. Any size fits an empty room."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_closed or self._fits(size))
            self._reserved += size

    def update(self, held: int, taken_over: int = 0) -> None:
        """`held` counts what has been taken over, if it is still in memory."""
        if held != self._held or taken_over:
            with self._changed:
                self._reserved -= taken_over
                self._held = held
                self._changed.notify_all()

    def close(self) -> None:
        """Nobody waits from now on."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _fits(self, size: int) -> bool:
        taken = self._reserved + self._held
        return taken == 0 or taken + size <= limits.RESULT_BYTES
