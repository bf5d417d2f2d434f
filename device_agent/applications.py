"""The applications that have tasks with this agent, and how much each of them holds."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from device_agent.byte_tally import ByteTally
from edgeloop import limits
from edgeloop.protocol.submission import ToApplication
from edgeloop.runtime.outbox import Outbox, Route

_SILENCE = 3.0  # seconds: one that waits for anything asks several times within this


@dataclass(eq=False)
class Application:
    """One connection to the agent's socket. A program that starts again is a new one, with a share of its own."""

    peer: Hashable  # None stands for whoever submitted the journal's tasks, until they ask again
    heard_at: float
    takes_pieces: bool = False  # one of the first release sends and takes only whole messages
    refused_size: int | None = None  # of such a one's first input that found no room, until it is called for again
    awaits_server: bool = False  # since its last question, it has sent a task whose workload no agent has yet
    share: ByteTally = field(default_factory=ByteTally)  # its inputs, and the results that it has not collected
    due: OrderedDict[int, None] = field(default_factory=OrderedDict)  # the results that are yet to be sent
    on_the_way: ByteTally = field(default_factory=ByteTally)  # those that have been sent, and not released

    def has_room_for(self, size: int) -> bool:
        return not self.share or self.share.total + size <= limits.APPLICATION_BYTES

    def is_silent(self, now: float) -> bool:
        """It has died, or is paused."""
        return now - self.heard_at > _SILENCE


class Applications:
    """Each task belongs to the one that has asked after it last."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._by_peer: dict[Hashable, Application] = {}
        self._owners: dict[int, Application] = {}

    def __iter__(self) -> Iterator[Application]:
        return iter(self._by_peer.values())

    def heard_from(self, peer: Hashable, now: float) -> Application:
        if peer not in self._by_peer:
            self._by_peer[peer] = Application(peer=peer, heard_at=now)
        application = self._by_peer[peer]
        application.heard_at = now
        return application

    def owner(self, task_id: int) -> Application:
        return self._owners[task_id]

    def charge(self, application: Application, task_id: int, size: int) -> None:
        """In place of whatever the task took until now."""
        if self._owners.get(task_id) is not application:
            self.discharge(task_id)
            self._owners[task_id] = application
        application.share.set(task_id, size)

    def hand_over(self, task_id: int, application: Application) -> None:
        self.charge(application, task_id, self.owner(task_id).share[task_id])

    def discharge(self, task_id: int) -> None:
        owner = self._owners.pop(task_id, None)
        if owner is not None:
            owner.share.discard(task_id)
            owner.due.pop(task_id, None)
            owner.on_the_way.discard(task_id)

    def forget_idle(self, now: float) -> None:
        self._by_peer = {peer: own for peer, own in self._by_peer.items() if own.share or not own.is_silent(now)}

    def send(self, application: Application, message: ToApplication) -> None:
        self._outbox.append((Route.APPLICATION, (application.peer, message)))
