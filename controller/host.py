"""The controller's sockets, keys and disk, around its state machine."""

import gc
import logging
import secrets
from time import monotonic
from typing import TYPE_CHECKING

from controller.machine import ControllerMachine, Phase
from controller.publisher import Publisher
from controller.snapshots import Snapshots
from edgeloop.errors import RunError
from edgeloop.protocol import timing
from edgeloop.protocol.admission import Admission
from edgeloop.protocol.feed import Feed
from edgeloop.protocol.keys import KeyFolder
from edgeloop.protocol.listener import Listener, Peer
from edgeloop.protocol.messages import Hello
from edgeloop.protocol.reactor import Reactor
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario

if TYPE_CHECKING:
    from controller.metrics import Metrics

log = logging.getLogger(__name__)

_CHECKPOINT_INTERVAL = 5.0  # seconds between rewrites of the summary
_MESSAGES_PER_TURN = 256  # between looks at the clock
_FEW_REPORTS = 8  # a read that finds nothing costs more than a wait does, so this many are read one by one
_EPOCH_BITS = 31  # random: two starts hardly ever draw the same, and it keeps every decision short


class _Interrupted(BaseException):
    """Gives up a wait for the policy. It is no Exception, for which the safe decision would stand in."""


class ControllerHost:
    """Runs the loop. Between rounds it writes the record, serves monitors and follows the key folder."""

    def __init__(
        self,
        scenario: Scenario,
        recorder: Recorder,
        reactor: Reactor,
        listener: Listener,
        publisher: Publisher,
        keys: KeyFolder | None,
        admission: Admission | None,
        metrics: "Metrics | None",
    ) -> None:
        self._recorder = recorder
        self._reactor = reactor
        self._listener = listener
        self._publisher = publisher
        self._keys = keys
        self._admission = admission
        self._metrics = metrics
        self._epoch = secrets.randbits(_EPOCH_BITS) + 1  # an agent without a setup has 0
        self.machine = ControllerMachine(scenario, recorder, self._epoch, listener.send)
        self.machine.rounds.while_waiting = self._while_waiting_for_policy
        self._in_lockstep = not scenario.realtime
        self._snapshots = Snapshots(self.machine, recorder)
        self._keys_changed_at: int | None = None
        self._refused_keys = 0
        self._dropped_before_resume = recorder.statistics.tallies.dropped_messages
        self._housekeeping_at = 0.0
        self._checkpoint_at = 0.0
        self._checkpointed_phase = Phase.WAITING
        reactor.watch(listener.socket, self)
        self._do_housekeeping(monotonic())

    def run(self) -> None:
        """If the run fails, the agents are told to stop before the error is raised."""
        gc.freeze()  # a full collection of Numba's objects would take many short slots
        try:
            self._loop()
        except Exception:
            self.machine.stop(monotonic(), drain=0.0)
            self._loop()
            raise
        finally:
            self._do_housekeeping(monotonic())

    def _loop(self) -> None:
        machine = self.machine
        while True:
            most = 1 if 0 < machine.reports_awaited <= _FEW_REPORTS else _MESSAGES_PER_TURN
            now = self._take_messages(most)
            if self._reactor.interrupts:
                machine.stop(now)
            slot_before = machine.slot
            try:
                next_tick = machine.tick(monotonic())
            except _Interrupted:
                continue

            # Just after a decision is when housekeeping delays nothing. In mid-slot it must be overdue.
            housekeeping_at = self._housekeeping_at
            if machine.phase is Phase.RUNNING and machine.slot == slot_before:
                housekeeping_at += timing.REPEAT
            if now >= housekeeping_at:
                self._do_housekeeping(now)
            if machine.phase is Phase.OVER:
                return
            self._reactor.wait(next_tick - monotonic(), active=[self])

    def _take_messages(self, most: int) -> float:
        """Returns the time at which they were read."""
        batch = self._listener.receive(most)
        now = monotonic()
        for received in batch:
            if type(received.message) is Hello and received.message.role == "monitor":
                self._greet_monitor(received.peer, now)
            else:
                self.machine.on_message(received.peer, received.message, now, received.host, received.peer.key)
        return now

    def _while_waiting_for_policy(self) -> None:
        """In a lockstep slot, where nobody can join, the agents get answers: they would give the controller up."""
        if self._reactor.interrupts:
            raise _Interrupted
        if self._in_lockstep and self.machine.phase is Phase.RUNNING:
            now = self._take_messages(most=_MESSAGES_PER_TURN + len(self.machine.roster.parties))
            self._do_housekeeping(now)

    def _greet_monitor(self, peer: Peer, now: float) -> None:
        try:
            self._publisher.open()
        except RunError as error:
            self._listener.dropped.note(str(error))
            return
        self._publisher.asked_at = now
        self._listener.send(peer, Feed(port=self._publisher.port, epoch=self._epoch + self._publisher.generation))

    def _do_housekeeping(self, now: float) -> None:
        self._housekeeping_at = now + timing.REPEAT
        rows = self.machine.rounds.take_rows()
        self._record(rows, now)
        self._snapshots.add_rows(rows)
        if self._metrics is not None or self._publisher.wanted(now):
            snapshot = self._snapshots.take()
            self._publisher.publish(snapshot)
            if self._metrics is not None:
                self._metrics.snapshot = snapshot
        if self._keys is not None and self._admission is not None:
            self._follow_keys(self._keys, self._admission, now)

    def _record(self, rows: Rows, now: float) -> None:
        recorder = self._recorder
        recorder.add_rows(rows)
        if self.machine.completed:
            recorder.statistics.slots = self.machine.slot  # the last ones may have been skipped
        recorder.statistics.tallies.dropped_messages = self._dropped_before_resume + self._listener.dropped.count
        if now >= self._checkpoint_at or self.machine.phase is not self._checkpointed_phase:
            self._checkpoint_at = now + _CHECKPOINT_INTERVAL
            self._checkpointed_phase = self.machine.phase
            recorder.checkpoint()
        else:
            recorder.flush()

    def _follow_keys(self, folder: KeyFolder, admission: Admission, now: float) -> None:
        """Take up keys that have been enrolled or revoked since the last look."""
        if admission.refused > self._refused_keys:
            self._refused_keys = admission.refused
            self._listener.dropped.note("refused a key that is not enrolled")
        changed_at = folder.changed_at()
        if changed_at == self._keys_changed_at:
            return
        self._keys_changed_at = changed_at
        identities, problems = folder.enrolled()
        for problem in problems:
            log.warning("%s", problem)
        revoked = [identity for key, identity in admission.identities.items() if identities.get(key) != identity]
        admission.identities = identities
        for identity in revoked:
            self._recorder.add_event(self.machine.slot, f"the key of {identity.name} was revoked", "warning")
        if revoked:
            self._publisher.close()
        device_keys = {key: identity.name for key, identity in identities.items() if identity.role == "device"}
        self.machine.set_device_keys(device_keys, now)
