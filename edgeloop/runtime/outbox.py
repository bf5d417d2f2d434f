"""What an agent's state machine asks its I/O loop to do."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any


class Route(IntEnum):
    """Where an item of the outbox goes, and what that item is."""

    CONTROL = auto()  # a message
    DATA = auto()  # a device's (index of the server, message), or a server's (peer, message)
    APPLICATION = auto()  # (peer, message)
    WORKERS = auto()  # a Job
    WARM_WORKERS = auto()  # None
    JOURNAL = auto()  # a Batch
    READ_RESULT = auto()  # a Reading
    REOPEN_CONTROL = auto()  # None
    REOPEN_DATA = auto()  # (index of the server, its ServerAddress or None to close)
    LOG = auto()  # a line


class Outbox(list[tuple[Route, Any]]):
    """The loop empties it after each turn, or sooner if the machine calls `flush`."""

    def __init__(self) -> None:
        super().__init__()
        self.flush: Callable[[], None] = lambda: None  # the loop sets this
