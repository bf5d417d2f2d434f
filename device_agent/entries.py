"""What a device has to tell the run's record. Entries are kept until the controller has seen them."""

from collections import deque
from itertools import islice

from edgeloop.protocol.messages import Entry

MOST_IN_A_MESSAGE = 2000
_MOST_KEPT = 100_000  # past this the oldest go: the counts in the ledger stay right


class Entries:
    def __init__(self) -> None:
        self.first = 0  # the number of the oldest that is kept
        self._kept: deque[Entry] = deque()

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, entry: Entry) -> None:
        self._kept.append(entry)
        if len(self._kept) > _MOST_KEPT:
            self.acknowledge(self.first + 1)

    def acknowledge(self, seen: int) -> None:
        while self.first < seen and self._kept:
            self._kept.popleft()
            self.first += 1

    def unseen(self) -> list[Entry]:
        return list(islice(self._kept, MOST_IN_A_MESSAGE))
