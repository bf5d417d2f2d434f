"""What the two agents' state machines share: joining a run, and keeping its slots.

Messages and the time go in. What to send or do comes out in `outbox`.
"""

import math
from abc import ABC, abstractmethod
from enum import IntEnum, auto
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from edgeloop.errors import RunError
from edgeloop.model.types import Value
from edgeloop.protocol import timing
from edgeloop.protocol.codec import Malformed, decode
from edgeloop.protocol.data import Assembler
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
from edgeloop.runtime.job import Done

Setup = TypeVar("Setup", DeviceSetup, ServerSetup)
Decision = TypeVar("Decision", DeviceDecision, ServerDecision)

# Parts of a slot. An agent that seems this early lets each slot end later, by more than any crystal drifts.
_MOST_EARLY = 0.3
_DRIFT = 2e-4


class Out(IntEnum):
    """Where an item of the outbox goes."""

    CONTROL = auto()  # a message
    DATA = auto()  # a device's message, or the server's (peer, message)
    APPLICATION = auto()  # (peer, message)
    WORKERS = auto()  # a Job
    JOURNAL = auto()  # a Batch
    REOPEN_CONTROL = auto()
    REOPEN_DATA = auto()  # a ServerAddress, or None to close
    LOG = auto()  # a line


Outbox = list[tuple[Out, Any]]


class Agent(ABC, Generic[Setup, Decision]):
    setup_type: type[Setup]
    cores = 1  # for the workers

    def __init__(self, hello: Hello, now: float) -> None:
        self.outbox: Outbox = []
        self.run: RunSetup | None = None
        self.slot: int | None = None  # None until the run has started
        self.slot_end = math.inf
        self.orphaned = True  # no word from the controller of late
        self.stop_by: float | None = None
        self.finished = False
        self._heard_at = now
        self._hello = hello
        self._epoch = 0
        self._pieces = Assembler()
        self._silence = timing.silence(0)
        self._hello_at = now
        self._reopen_at = now + timing.RECONNECT
        self._decided = False  # in this slot
        self._decided_at = -math.inf
        self._held: Decision | None = None
        self._refused_at: float | None = None

    @abstractmethod
    def configure(self, setup: Setup, new_run: bool, now: float) -> None: ...

    @abstractmethod
    def on_sync(self, sync: Sync, now: float) -> None: ...

    @abstractmethod
    def fits(self, decision: Decision) -> bool:
        """Whether the decision has the shape of this agent's setup."""

    def can_open(self, decision: Decision) -> bool:
        """In lockstep, whether all that the slot depends on has arrived."""
        return True

    @abstractmethod
    def workers_behind(self) -> bool:
        """Virtual time can outrun the workers. A lockstep slot then waits, which bounds their queue."""

    @abstractmethod
    def open_slot(self, slot: int, decision: Decision | None, now: float) -> None:
        """Carry out a decision, or do without one."""

    @abstractmethod
    def close_slot(self, slot: int, following: int, now: float) -> None:
        """`following` is more than one slot on if this process was held up."""

    @abstractmethod
    def report(self, slot: int) -> Value: ...

    @abstractmethod
    def on_stop(self, stop: Stop, now: float) -> None:
        """Called for every Stop. The agent sets `finished` when it is done."""

    @abstractmethod
    def on_done(self, done: Done, now: float) -> None: ...

    def on_control(self, message: Any, now: float) -> None:
        if now >= self.slot_end:
            self._keep_time(now)  # first, so that what queued up during a freeze is seen to be stale
        self._reopen_at = now + timing.RECONNECT
        kind = type(message)
        if kind is Refusal:
            self._on_refusal(message, now)
        elif kind is SetupPiece:
            self._on_piece(message, now)
        elif message.epoch != self._epoch or self.run is None:
            return
        elif kind is Sync:
            self._on_sync(self.run, message, now)
        elif kind is Stop:
            self.stop(message, now)
        elif self.slot is not None and self.stop_by is None:
            self._on_decision(self.run, self.slot, message, now)

    def stop(self, stop: Stop, now: float) -> None:
        self.stop_by = min(self.stop_by or math.inf, now + stop.drain)
        self.slot_end = math.inf
        self.on_stop(stop, now)

    def leave(self, now: float) -> None:
        self.stop(Stop(self._epoch, 0.0), now)

    def tick(self, now: float) -> float:
        """Do what is due. Call it after every input. Returns when to call it next."""
        if self.stop_by is not None:
            return self.stop_by
        if now >= self.slot_end:
            self._keep_time(now)
        if self._held is not None and not self.workers_behind() and self.can_open(self._held):
            decision = self._held
            self._held = None
            self.open_slot(decision.slot, decision, now)
            self._decided = True
            self._advance(decision.slot, decision.slot + 1, now)
        if now >= self._hello_at:
            self._call_out(now)
        return min(self.slot_end, self._hello_at)

    def log(self, line: str) -> None:
        self.outbox.append((Out.LOG, line))

    def _on_decision(self, run: RunSetup, slot: int, decision: Decision, now: float) -> None:
        stale = decision.slot < slot + self._decided
        if stale or decision.slot >= run.slots or not self.fits(decision):
            return
        self._heard(now, self._silence)
        self._decided_at = now
        if not run.realtime:
            self._held = decision
            return
        if decision.slot > slot:
            self._advance(slot, decision.slot, now, report=False)
            self.slot_end = math.inf
        # A message is never early, so the earliest end that has been heard of is the truest.
        heard_end = now + decision.remaining
        running_fast = heard_end - self.slot_end > _MOST_EARLY * run.slot
        self.slot_end = min(heard_end, self.slot_end + _DRIFT * run.slot * running_fast)
        self._decided = True
        self.open_slot(decision.slot, decision, now)

    def _on_sync(self, run: RunSetup, sync: Sync, now: float) -> None:
        # Decisions may be coming, and all look stale because this agent's count has run ahead.
        adrift = self.orphaned or now - self._decided_at > self._silence / 2
        if sync.slot is not None or self.slot is None:
            self._heard(now, 2 * timing.REPEAT)
        self.on_sync(sync, now)
        if sync.slot is None or sync.slot > run.slots or self.stop_by is not None:
            return
        if self.slot is None or (run.realtime and adrift):
            if self.slot is not None and sync.slot > self.slot:
                self._advance(self.slot, sync.slot, now, report=False)
            self._decided &= sync.slot == self.slot
            self.slot = sync.slot
            self.slot_end = now + sync.remaining if run.realtime and sync.slot < run.slots else math.inf
            self._hello_at = now + self._silence
            self.outbox.append((Out.CONTROL, self.report(sync.slot)))

    def _on_piece(self, piece: SetupPiece, now: float) -> None:
        if piece.epoch == self._epoch or self.stop_by is not None:
            return
        if self._pieces.key != (piece.epoch, piece.size):
            self._pieces = Assembler()  # whatever it held came from an earlier controller
        if piece.offset != self._pieces.length:
            return  # the answer to a repeated hello
        self._hello_at = self._heard_at = now
        whole = self._pieces.add(piece.epoch, piece.size, piece.offset, piece.data)
        if whole is None:
            return
        try:
            setup = decode(whole, self.setup_type)
        except Malformed as error:
            raise RunError(f"the controller's setup is malformed ({error}); check its version") from None
        new_run = self.run is None or self.run.run_id != setup.run.run_id
        self.run = setup.run
        self._epoch = piece.epoch
        self._silence = timing.silence(setup.run.slot)
        if new_run:
            self.slot = None
            self.slot_end = math.inf
            self._decided = False
            self._held = None
        self.orphaned = True  # until a Sync gives the time
        self.configure(setup, new_run, now)

    def _on_refusal(self, refusal: Refusal, now: float) -> None:
        self._refused_at = self._refused_at or now
        if now - self._refused_at >= refusal.patience:
            raise RunError(f"the controller refused '{self._hello.name}': {refusal.reason}")

    def _heard(self, now: float, quiet_for: float) -> None:
        if self.orphaned:
            self.orphaned = False
            self._refused_at = None
            self.log("in touch with the controller")
        self._heard_at = now
        self._hello_at = now + quiet_for

    def _call_out(self, now: float) -> None:
        run = self.run
        unheard = now - self._heard_at
        in_lockstep = run is not None and not run.realtime and self.slot is not None
        if run is not None and in_lockstep and unheard > run.timeout:
            raise RunError(f"no word from the controller for {run.timeout:g} s; check it, or raise run.timeout")
        if run is not None and self.slot == run.slots and unheard > run.timeout:
            self.leave(now)  # the run is over, and the word of it was lost
            return
        if not in_lockstep and not self.orphaned and unheard > 0.99 * self._silence:
            self.orphaned = True
            self.log("no word from the controller; carrying on alone")
        if not in_lockstep and now >= self._reopen_at and self.orphaned:
            self._reopen_at = now + timing.RECONNECT
            self.outbox.append((Out.REOPEN_CONTROL, None))
        hello = replace(self._hello, epoch=self._epoch, received=self._pieces.length, slot=self.slot or 0)
        hello = replace(hello, busy=self.workers_behind())
        self.outbox.append((Out.CONTROL, hello))
        self._hello_at = now + 2 * timing.REPEAT

    def _keep_time(self, now: float) -> None:
        assert self.run is not None
        assert self.slot is not None
        following = min(self.slot + 1 + int((now - self.slot_end) / self.run.slot), self.run.slots)
        self.slot_end += (following - self.slot) * self.run.slot if following < self.run.slots else math.inf
        self._advance(self.slot, following, now, report=not self.orphaned)

    def _advance(self, slot: int, following: int, now: float, report: bool = True) -> None:
        if not self._decided:
            self.open_slot(slot, None, now)
        self.close_slot(slot, following, now)
        self.slot = following
        self._decided = False
        if report:
            self.outbox.append((Out.CONTROL, self.report(following)))
