"""What a device has to tell the run's record. Each event is kept until the controller has acknowledged it."""

from collections import deque
from itertools import islice

from edgeloop.protocol.messages import DeviceEvent

MOST_IN_A_MESSAGE = 2000  # of the largest kind, these fit `limits.MESSAGE_BYTES`
_MOST_KEPT = 100_000  # past this the oldest go, to bound memory. The counts in the ledger stay right


class UnackedEvents:
    """Events are numbered from 0, in the order in which they are added."""

    def __init__(self) -> None:
        self.first = 0  # the number of the oldest that is kept
        self._kept: deque[DeviceEvent] = deque()

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, event: DeviceEvent) -> None:
        self._kept.append(event)
        if len(self._kept) > _MOST_KEPT:
            self.acknowledge(self.first + 1)

    def acknowledge(self, seen: int) -> None:
        """Forget those with a number below `seen`."""
        while self.first < seen and self._kept:
            self._kept.popleft()
            self.first += 1

    def clear(self) -> None:
        self.acknowledge(self.first + len(self._kept))

    def oldest(self) -> list[DeviceEvent]:
        """As many as fit one message."""
        return list(islice(self._kept, MOST_IN_A_MESSAGE))
