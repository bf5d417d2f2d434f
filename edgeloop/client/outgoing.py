"""What a client has to send, while its socket is full."""

from collections import OrderedDict
from collections.abc import Callable

from edgeloop.model.types import Value
from edgeloop.protocol.submission import Offer, Piece, Release, Submit


class Outgoing:
    """In order, with one message of each kind for each task. So it stays bounded however long the agent is away."""

    def __init__(self) -> None:
        self._messages: OrderedDict[tuple[type, int | None], Value] = OrderedDict()

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, message: Value) -> None:
        task_id = message.submit.task if isinstance(message, Offer) else getattr(message, "task", None)
        if isinstance(message, Release):
            for kind in (Submit, Offer, Piece):
                self._messages.pop((kind, task_id), None)
        self._messages.setdefault((type(message), task_id), message)

    def flush(self, send: Callable[[Value], object]) -> None:
        """A message for which `send` raises stays first."""
        while self._messages:
            send(next(iter(self._messages.values())))
            self._messages.popitem(last=False)
