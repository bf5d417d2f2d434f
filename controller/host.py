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
from edgeloop.protocol.messages import Hello
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import Listener, Peer
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario

if TYPE_CHECKING:
    from controller.metrics import Metrics

log = logging.getLogger(__name__)

_CHECKPOINT = 5.0  # seconds between rewrites of the summary
# messages between looks at the clock
_FEW = 8
_BATCH = 256


class ControllerHost:
    def __init__(
        self,
        scenario: Scenario,
        recorder: Recorder,
        reactor: Reactor,
        listener: Listener,
        publisher: Publisher,
        security: tuple[KeyFolder, Admission] | None,
        metrics: "Metrics | None",
    ) -> None:
        self._recorder = recorder
        self._reactor = reactor
        self._listener = listener
        self._publisher = publisher
        self._security = security
        self._metrics = metrics
        self._epoch = secrets.randbits(31) + 1
        self.machine = ControllerMachine(scenario, recorder, self._epoch, listener.send)
        self._snapshots = Snapshots(self.machine, recorder)
        self._keys_changed_at: int | None = None
        self._refused_keys = 0
        self._dropped_before = recorder.statistics.tallies.dropped_messages
        self._chores_at = 0.0
        self._checkpoint_at = 0.0
        self._checkpointed = Phase.WAITING
        reactor.watch(listener.socket, self)
        self._do_chores(monotonic())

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
            self._do_chores(monotonic())

    def _loop(self) -> None:
        machine = self.machine
        while True:
            # A read that finds nothing costs more than a wait does, so a few reports are read one by one.
            awaited = machine.reports_awaited
            messages = self._listener.receive(1 if 0 < awaited <= _FEW else _BATCH)
            now = monotonic()
            for peer, message, host in messages:
                if type(message) is Hello and message.role == "monitor":
                    self._greet_monitor(peer, now)
                else:
                    machine.on_message(peer, message, now, host, peer[1])
            if self._reactor.interrupts:
                machine.stop(now)
            slot = machine.slot
            wake = machine.tick(monotonic())
            # Just after a decision is when chores delay nothing.
            mid_slot = machine.slot == slot and machine.phase is Phase.RUNNING
            if now >= self._chores_at + timing.REPEAT * mid_slot:
                self._do_chores(now)
            if machine.phase is Phase.OVER:
                return
            self._reactor.wait(wake - monotonic())

    def _greet_monitor(self, peer: Peer, now: float) -> None:
        try:
            self._publisher.open()
        except RunError as error:
            self._listener.dropped.note(str(error))
            return
        self._publisher.asked_at = now
        self._listener.send(peer, Feed(self._publisher.port, self._epoch + self._publisher.generation))

    def _do_chores(self, now: float) -> None:
        recorder = self._recorder
        phase = self.machine.phase
        self._chores_at = now + timing.REPEAT
        rows = self.machine.rounds.take_rows()
        recorder.add_rows(rows)
        if self.machine.completed:
            recorder.statistics.slots = self.machine.slot  # the last ones may have been skipped
        recorder.statistics.tallies.dropped_messages = self._dropped_before + self._listener.dropped.count
        if now >= self._checkpoint_at or phase is not self._checkpointed:
            self._checkpoint_at = now + _CHECKPOINT
            self._checkpointed = phase
            recorder.checkpoint()
        else:
            recorder.flush()
        self._snapshots.add_rows(rows)
        if self._metrics is not None or self._publisher.wanted(now):
            snapshot = self._snapshots.take()
            self._publisher.publish(snapshot)
            if self._metrics is not None:
                self._metrics.snapshot = snapshot
        if self._security is not None:
            self._follow_keys(*self._security, now)

    def _follow_keys(self, folder: KeyFolder, admission: Admission, now: float) -> None:
        if admission.refused > self._refused_keys:
            self._refused_keys = admission.refused
            self._listener.dropped.note("refused a key that is not enrolled")
        if (changed_at := folder.changed_at()) == self._keys_changed_at:
            return
        self._keys_changed_at = changed_at
        identities, problems = folder.enrolled()
        for problem in problems:
            log.warning("%s", problem)
        revoked = [who for key, who in admission.identities.items() if identities.get(key) != who]
        admission.identities = identities
        for who in revoked:
            self._recorder.add_event(self.machine.slot, f"the key of {who.name} was revoked", "warning")
        if revoked:
            self._publisher.close()
        self.machine.set_device_keys({key: who.name for key, who in identities.items() if who.role == "device"}, now)
