"""Lets applications' inputs into memory as there is room for them. The rest stay with their applications."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from device_agent.applications import Application, Applications
from device_agent.byte_tally import ByteTally
from edgeloop import limits
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.submission import Offer, Piece, Submit, Want


@dataclass
class _Line:
    """One application's tasks that are not in yet."""

    offers: OrderedDict[int, Offer] = field(default_factory=OrderedDict)
    upload: Assembler | None = None  # of the first, which then has its room
    length_when_asked: int | None = None  # of that, at the application's last question

    @property
    def first(self) -> Offer:
        return next(iter(self.offers.values()))


class Intake:
    """Applications take turns, one task each. One whose share is full is passed over."""

    def __init__(
        self,
        applications: Applications,
        free_bytes: Callable[[], int],
        on_whole: Callable[[Application, Submit], None],
    ) -> None:
        """`free_bytes` gives the room for inputs, counting none as taken. It is negative while none may come."""
        self.inputs = ByteTally()  # in memory, or on their way there
        self._applications = applications
        self._free_bytes = free_bytes
        self._on_whole = on_whole
        self._lines: dict[Application, _Line] = {}  # whose turn it is comes first
        self._is_short_of_memory = False  # for the task whose turn it is, which smaller ones must not starve

    @property
    def is_busy(self) -> bool:
        return bool(self._lines)

    def is_in_line(self, task_id: int) -> bool:
        return any(task_id in line.offers for line in self._lines.values())

    def keeps_waiting(self, application: Application) -> bool:
        return application in self._lines or application.refused_size is not None

    def has_room(self, application: Application, size: int) -> bool:
        """For a task that is not in line."""
        is_its_turn = application not in self._lines and not self._is_short_of_memory
        return is_its_turn and application.has_room_for(size) and self._fits_memory(size)

    def on_submit(self, application: Application, submit: Submit) -> None:
        """Without room, the input is thrown away, and fetched again when there is some."""
        if application.refused_size is None and self.has_room(application, len(submit.data)):
            self.reserve(application, submit.task, len(submit.data))
            self._on_whole(application, submit)
        elif application.takes_pieces:
            self.on_offer(application, Offer(submit=replace(submit, data=b""), size=len(submit.data)))
        elif application.refused_size is None:
            application.refused_size = len(submit.data)

    def call_for(self, application: Application, task_ids: list[int]) -> list[int]:
        """Which of these unknown tasks it should send. Of whole inputs, only as many as are likely to fit."""
        if application.takes_pieces:
            return task_ids
        size = application.refused_size or 1
        if task_ids and not self.has_room(application, size):
            return []
        application.refused_size = None
        return task_ids[: max((limits.APPLICATION_BYTES - application.share.total) // size, 1)]

    def on_offer(self, application: Application, offer: Offer) -> None:
        offers = self._lines.setdefault(application, _Line()).offers
        if len(offers) < limits.QUEUE_TASKS:
            offers.setdefault(offer.submit.task, offer)

    def on_piece(self, application: Application, piece: Piece) -> None:
        line = self._lines.get(application)
        if line is None or line.upload is None:
            return
        offer = line.first
        if piece.task != offer.submit.task or piece.offset != line.upload.length:
            return  # the answer to a repeated request
        data = line.upload.add(piece.task, offer.size, piece.offset, piece.data)
        if data is None:
            self._want_next_piece(application, line)
            return
        self._end_turn(application)
        self._on_whole(application, replace(offer.submit, data=data))

    def on_ask(self, application: Application) -> None:
        """An upload that has not moved since the last question has lost a message."""
        line = self._lines.get(application)
        if line is not None and line.upload is not None:
            if line.length_when_asked == line.upload.length:
                self._want_next_piece(application, line)
            line.length_when_asked = line.upload.length

    def reserve(self, application: Application, task_id: int, size: int) -> None:
        self.inputs.set(task_id, size)
        self._applications.charge(application, task_id, size)

    def free(self, task_id: int) -> None:
        self.inputs.discard(task_id)
        self._applications.discharge(task_id)

    def withdraw(self, application: Application, task_id: int) -> None:
        """Take a task out of the line, if it is there."""
        line = self._lines.get(application)
        if line is None or task_id not in line.offers:
            return
        if line.upload is not None and line.first.submit.task == task_id:
            line.upload = None
            self.free(task_id)
        del line.offers[task_id]
        if not line.offers:
            del self._lines[application]

    def tick(self, now: float) -> None:
        """Start the uploads that there is room for. A silent application loses its line, and offers it all again."""
        for application in [application for application in self._lines if application.is_silent(now)]:
            for task_id in list(self._lines[application].offers):
                self.withdraw(application, task_id)
        self._is_short_of_memory = False
        for application, line in self._lines.items():
            offer = line.first
            if line.upload is not None or not application.has_room_for(offer.size):
                continue
            if not self._fits_memory(offer.size):
                self._is_short_of_memory = True
                return
            self.reserve(application, offer.submit.task, offer.size)
            line.upload = Assembler()
            line.length_when_asked = None
            self._want_next_piece(application, line)

    def _fits_memory(self, size: int) -> bool:
        return self.inputs.total + size <= self._free_bytes()

    def _want_next_piece(self, application: Application, line: _Line) -> None:
        assert line.upload is not None
        self._applications.send(application, Want(task=line.first.submit.task, offset=line.upload.length))

    def _end_turn(self, application: Application) -> None:
        line = self._lines.pop(application)
        line.offers.popitem(last=False)
        line.upload = None
        if line.offers:
            self._lines[application] = line
