"""What an agent's state machine asks its I/O loop to do."""

from enum import IntEnum, auto
from typing import Any


class Route(IntEnum):
    """Where an item of the outbox goes, and what that item is."""

    CONTROL = auto()  # a message
    DATA = auto()  # a device's message, or the server's (peer, message)
    APPLICATION = auto()  # (peer, message)
    WORKERS = auto()  # a Job
    WARM_WORKERS = auto()  # None
    JOURNAL = auto()  # a Batch
    REOPEN_CONTROL = auto()  # None
    REOPEN_DATA = auto()  # a ServerAddress, or None to close
    LOG = auto()  # a line


Outbox = list[tuple[Route, Any]]
