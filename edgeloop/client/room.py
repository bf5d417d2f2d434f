"""Makes a program wait that submits faster than its agent takes tasks in."""

import threading

from edgeloop import limits


class Room:
    """Counts a client's open tasks, and the bytes of the inputs that it still holds. Any thread may use it."""

    def __init__(self, most_tasks: int) -> None:
        self._most_tasks = most_tasks
        self._changed = threading.Condition()  # guards the counts
        self._tasks = 0
        self._bytes = 0

    def take(self, size: int, block: bool, waits_for_bytes: bool) -> bool:
        """Returns whether there was room for one more task. Without `block`, it is held to the count alone."""
        with self._changed:
            if block:
                self._changed.wait_for(lambda: self._has_a_place() and (not waits_for_bytes or self._fits(size)))
            elif not self._has_a_place():
                return False
            self._tasks += 1
            self._bytes += size
            return True

    def free_input(self, size: int) -> None:
        with self._changed:
            self._bytes -= size
            self._changed.notify_all()

    def free_task(self) -> None:
        with self._changed:
            self._tasks -= 1
            self._changed.notify_all()

    def _has_a_place(self) -> bool:
        return self._tasks < self._most_tasks

    def _fits(self, size: int) -> bool:
        return self._bytes + size <= limits.QUEUE_BYTES
