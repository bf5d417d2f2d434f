"""What the two agents' state machines share: joining a run, and keeping its slots.

Messages and the time go in. What to send or do comes out in `outbox`.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from edgeloop.errors import RunError
from edgeloop.model.types import Value
from edgeloop.protocol import timing
from edgeloop.protocol.capabilities import has_whole_tasks
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.codec import Malformed, decode
from edgeloop.protocol.messages import (
    DeviceDecision,
    DeviceSetup,
    Hello,
    Refusal,
    RunSetup,
    ServerDecision,
    ServerSetup,
    SetupPiece,
    Stop,
    Sync,
)
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Outbox, Route

Setup = TypeVar("Setup", DeviceSetup, ServerSetup)
Decision = TypeVar("Decision", DeviceDecision, ServerDecision)

_HELLO_INTERVAL = 2 * timing.REPEAT  # seconds, while no decisions come
_TIMER_TOLERANCE = 0.99  # a timer that was set for the whole silence may fire a rounding error short of it

# An agent whose slots end this much before the controller's seems to have a fast clock.
_MOST_EARLY = 0.3  # of a slot
# It then lets each slot end later by this much, which is more than any crystal drifts.
_DRIFT = 2e-4  # of a slot


class Agent(ABC, Generic[Setup, Decision]):
    """A subclass says what happens in a slot. This class says when."""

    setup_type: type[Setup]

    def __init__(self, hello: Hello, now: float) -> None:
        self.outbox = Outbox()
        self.run_setup: RunSetup | None = None
        self.slot: int | None = None  # None until the run has started
        self.slot_end = math.inf
        self.disconnected = True  # no word from the controller of late
        self.stop_by: float | None = None  # set once the run is over
        self.finished = False
        self.slot_markers = False  # see `Sync`

        self._hello = hello
        self._epoch = 0
        self._setup_pieces = Assembler()
        self._silence = timing.silence(0)
        self._has_decision = False  # for this slot
        self._pending_decision: Decision | None = None  # in lockstep, until its slot has closed
        self._warming = False  # its workers are starting

        self._heard_at = now
        self._decision_at = -math.inf
        self._first_refused_at: float | None = None
        self._next_hello_at = now
        self._reconnect_at = now + timing.RECONNECT

    @property
    @abstractmethod
    def cores(self) -> int:
        """How many the workers may use."""

    @abstractmethod
    def join_run(self, setup: Setup, now: float) -> None:
        """A new run begins. This is not called again when a controller resumes the same one."""

    @abstractmethod
    def on_sync(self, sync: Sync, now: float) -> None: ...

    @abstractmethod
    def start_slots(self, slot: int, now: float) -> None:
        """This agent's first slot of the run has begun."""

    @abstractmethod
    def fits(self, decision: Decision) -> bool:
        """Whether the decision has the shape of this agent's setup."""

    def can_open(self, decision: Decision) -> bool:
        """In lockstep, whether all that the slot depends on has arrived."""
        return True

    def can_close(self, slot: int) -> bool:
        """In lockstep, whether all that came of the slot has arrived."""
        return True

    @abstractmethod
    def workers_behind(self) -> bool:
        """Virtual time can outrun the workers. A lockstep slot then waits, which bounds their queue."""

    @abstractmethod
    def open_slot(self, slot: int, decision: Decision | None, now: float) -> None:
        """Carry out a decision, or do without one."""

    @abstractmethod
    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        """`next_slot` is more than one slot on if this process was held up."""

    @abstractmethod
    def report(self, slot: int) -> Value:
        """The state at the start of `slot`, and what was done since the last report."""

    @abstractmethod
    def on_stop(self, stop: Stop, now: float) -> None:
        """Called for every Stop. The agent sets `finished` when it is done."""

    @abstractmethod
    def on_job_result(self, result: JobResult, now: float) -> None: ...

    def on_control(self, message: Any, now: float) -> None:
        """Take in a message from the controller."""
        self.catch_up(now)  # first, so that what queued up during a freeze is seen to be stale
        self._reconnect_at = now + timing.RECONNECT
        kind = type(message)
        if kind is Refusal:
            self._on_refusal(message, now)
        elif kind is SetupPiece:
            self._on_setup_piece(message, now)
        elif message.epoch != self._epoch or self.run_setup is None:
            return
        elif kind is Sync:
            self._on_sync(self.run_setup, message, now)
        elif kind is Stop:
            self._stop(message, now)
        elif self.slot is not None and self.stop_by is None:
            self._on_decision(self.run_setup, self.slot, message, now)

    def catch_up(self, now: float) -> None:
        """Let the time until now pass. Call it before acting on any input."""
        if now >= self.slot_end:
            self._end_overdue_slots(now)

    def on_workers_warm(self) -> None:
        self._warming = False
        if self.slot is None:
            self._next_hello_at = -math.inf  # the controller is waiting for this

    def leave(self, now: float) -> None:
        """Stop at once, without being told to."""
        self._stop(Stop(epoch=self._epoch, drain=0.0), now)

    def tick(self, now: float) -> float:
        """Do what is due. Call it after every input. Returns when to call it next."""
        self.catch_up(now)
        if self.stop_by is not None:
            return self.stop_by
        if self._pending_decision is not None:
            self._step_in_lockstep(self._pending_decision, now)
        if now >= self._next_hello_at:
            self._on_silence(now)
        return min(self.slot_end, self._next_hello_at)

    def log(self, line: str) -> None:
        self.outbox.append((Route.LOG, line))

    def _step_in_lockstep(self, decision: Decision, now: float) -> None:
        if not self._has_decision:
            if self.workers_behind() or not self.can_open(decision):
                return
            self._has_decision = True
            self.open_slot(decision.slot, decision, now)
        if self.can_close(decision.slot):
            self._pending_decision = None
            self._advance(decision.slot, decision.slot + 1, now)

    def _stop(self, stop: Stop, now: float) -> None:
        self.stop_by = min(self.stop_by or math.inf, now + stop.drain)
        self.slot_end = math.inf
        self.on_stop(stop, now)

    def _on_decision(self, run: RunSetup, slot: int, decision: Decision, now: float) -> None:
        first_undecided = slot + 1 if self._has_decision else slot
        if not first_undecided <= decision.slot < run.slots or not self.fits(decision):
            return
        self._note_contact(now, next_hello_in=self._silence)
        self._decision_at = now
        if not run.realtime:
            self._pending_decision = decision
            return
        if decision.slot > slot:
            self._advance(slot, decision.slot, now, report=False)
            self.slot_end = math.inf

        # A message is never early, so the earliest end that has been heard of is the truest.
        announced_end = now + decision.remaining
        if announced_end - self.slot_end > _MOST_EARLY * run.slot:
            self.slot_end += _DRIFT * run.slot
        self.slot_end = min(self.slot_end, announced_end)
        self._has_decision = True
        self.open_slot(decision.slot, decision, now)

    def _on_sync(self, run: RunSetup, sync: Sync, now: float) -> None:
        # Decisions may be coming, and all look stale because this agent's count has run ahead.
        out_of_step = self.disconnected or now - self._decision_at > self._silence / 2
        if sync.slot is not None or self.slot is None:
            self._note_contact(now, next_hello_in=_HELLO_INTERVAL)
        if sync.slot is not None:
            self.slot_markers = sync.slot_markers
        self.on_sync(sync, now)
        if sync.slot is None or sync.slot > run.slots or self.stop_by is not None:
            return
        if self.slot is None or (run.realtime and out_of_step):
            self._adopt_slot(run, sync.slot, sync.remaining, now)

    def _adopt_slot(self, run: RunSetup, slot: int, remaining: float, now: float) -> None:
        """Take the controller's count of slots in place of our own."""
        if self.slot is not None and slot > self.slot:
            self._advance(self.slot, slot, now, report=False)
        if slot != self.slot:
            self._has_decision = False
        is_first = self.slot is None
        self.slot = slot
        self.slot_end = now + remaining if run.realtime and slot < run.slots else math.inf
        self._next_hello_at = now + self._silence
        if is_first:
            self.start_slots(slot, now)
        self.outbox.append((Route.CONTROL, self.report(slot)))

    def _on_setup_piece(self, piece: SetupPiece, now: float) -> None:
        if piece.epoch == self._epoch or self.stop_by is not None:
            return
        if not self._setup_pieces.is_joining(piece.epoch, piece.size):
            self._setup_pieces = Assembler()  # whatever it held came from an earlier controller
        if piece.offset != self._setup_pieces.length:
            return  # the answer to a repeated hello
        self._heard_at = now
        self._next_hello_at = now  # which asks for the next piece
        encoded = self._setup_pieces.add(piece.epoch, piece.size, piece.offset, piece.data)
        if encoded is None:
            return
        try:
            setup = decode(encoded, self.setup_type)
        except Malformed as error:
            raise RunError(f"the controller's setup is malformed ({error}); check its version") from None

        is_new_run = self.run_setup is None or self.run_setup.run_id != setup.run.run_id
        self.run_setup = setup.run
        self._epoch = piece.epoch
        self._silence = timing.silence(setup.run.slot)
        self.disconnected = True  # until a Sync gives the time
        if is_new_run:
            self.slot = None
            self.slot_end = math.inf
            self._has_decision = False
            self._pending_decision = None
            self.join_run(setup, now)
            if has_whole_tasks(setup):
                self._warming = True
                self.outbox.append((Route.WARM_WORKERS, None))

    def _on_refusal(self, refusal: Refusal, now: float) -> None:
        if self._first_refused_at is None:
            self._first_refused_at = now
        if now - self._first_refused_at >= refusal.patience:
            raise RunError(f"the controller refused '{self._hello.name}': {refusal.reason}")

    def _note_contact(self, now: float, next_hello_in: float) -> None:
        if self.disconnected:
            self.disconnected = False
            self._first_refused_at = None
            self.log("in touch with the controller")
        self._heard_at = now
        self._next_hello_at = now + next_hello_in

    def _on_silence(self, now: float) -> None:
        """Say hello again, and give up on the controller or on the run if it is time to."""
        run = self.run_setup
        silent_for = now - self._heard_at
        in_lockstep = run is not None and not run.realtime and self.slot is not None
        if run is not None and silent_for > run.timeout:
            if in_lockstep:
                raise RunError(f"no word from the controller for {run.timeout:g} s; check it, or raise run.timeout")
            if self.slot == run.slots:
                self.leave(now)  # the run is over, and the word of it was lost
                return
        if not in_lockstep:
            if not self.disconnected and silent_for > _TIMER_TOLERANCE * self._silence:
                self.disconnected = True
                self.log("no word from the controller; carrying on alone")
            if self.disconnected and now >= self._reconnect_at:
                self._reconnect_at = now + timing.RECONNECT
                self.outbox.append((Route.REOPEN_CONTROL, None))
        hello = replace(
            self._hello,
            epoch=self._epoch,
            received=self._setup_pieces.length,
            slot=self.slot or 0,
            busy=self._warming or self.workers_behind(),
        )
        self.outbox.append((Route.CONTROL, hello))
        self._next_hello_at = now + _HELLO_INTERVAL

    def _end_overdue_slots(self, now: float) -> None:
        """In real time, a slot ends by this agent's own clock."""
        run = self.run_setup
        assert run is not None
        assert self.slot is not None
        missed = int((now - self.slot_end) / run.slot)
        next_slot = min(self.slot + 1 + missed, run.slots)
        if next_slot < run.slots:
            self.slot_end += (next_slot - self.slot) * run.slot
        else:
            self.slot_end = math.inf
        self._advance(self.slot, next_slot, now, report=not self.disconnected)

    def _advance(self, slot: int, next_slot: int, now: float, report: bool = True) -> None:
        if not self._has_decision:
            self.open_slot(slot, None, now)
        self.close_slot(slot, next_slot, now)
        self.slot = next_slot
        self._has_decision = False
        if report:
            self.outbox.append((Route.CONTROL, self.report(next_slot)))
