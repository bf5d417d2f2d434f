"""The controller as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable
from enum import Enum

import msgspec

from controller.roster import Party, Roster
from controller.rounds import Rounds, Send
from edgeloop.errors import RunError
from edgeloop.model.streams import ROUNDING
from edgeloop.protocol import timing
from edgeloop.protocol.messages import Bye, Hello, Refusal, Report, ServerReport, Stop, Sync, ToController
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario

_DRAIN = 3.0  # seconds for executing tasks to finish at the end of a real-time run
_REGROUP = 0.75  # seconds that a restarted controller waits for one more agent
_LAST_WORDS = 1.5  # seconds past the drain, for agents to say goodbye


class Phase(Enum):
    WAITING = "waiting"
    RUNNING = "running"
    STOPPING = "stopping"
    OVER = "over"


class ControllerMachine:
    def __init__(self, scenario: Scenario, recorder: Recorder, epoch: int, send: Send) -> None:
        self.phase = Phase.WAITING
        self.completed = False  # it ran to its last slot
        self.slot = recorder.statistics.slots  # the one to decide next
        self.roster = Roster(scenario, recorder.manifest.run_id, epoch, self._on_new_agent)
        self.rounds = Rounds(self.roster, recorder, epoch, send)
        self._recorder = recorder
        self._epoch = epoch
        self._send = send
        self._run = scenario.run
        self._realtime = scenario.realtime
        self._slots = scenario.slots
        self._resuming = recorder.statistics.slots > 0
        self._device_keys: dict[str, str] = {}
        self._awaited: set[Party] = set()  # whose reports this slot waits for
        self._last_decided = 0
        self._origin = 0.0  # the start of slot 0
        self._since = math.inf  # the time of the last decision or, before the start, of the last to join
        self._checked_at = -math.inf
        self._refused_at = -math.inf
        self._patient_from = -math.inf
        self._stop = Stop(epoch, 0.0)
        self._stop_by = math.inf

    @property
    def reports_awaited(self) -> int:
        return len(self._awaited)

    def on_message(self, peer: Hashable, message: ToController, now: float, host: str = "", key: str = "") -> None:
        if isinstance(message, Hello):
            self._on_hello(peer, message, host, key, now)
        elif (party := self.roster.by_peer.get(peer)) is not None and party.present:
            party.heard_at = now
            if isinstance(message, Bye):
                self._on_bye(party, message, now)
            elif self.phase is Phase.RUNNING and (party is self.roster.server) == (type(message) is ServerReport):
                self._on_report(party, message, now)

    def set_device_keys(self, keys: dict[str, str], now: float) -> None:
        self._device_keys = keys
        if self.roster.server.present:
            self._sync(self.roster.server, now)

    def stop(self, now: float, drain: float = 1.0) -> None:
        if self.phase in (Phase.WAITING, Phase.RUNNING):
            self.rounds.finish(self.slot)
            self.phase = Phase.STOPPING
            self._checked_at = -math.inf
            self._stop = Stop(self._epoch, drain, final=False)
            self._stop_by = now + drain + _LAST_WORDS

    def tick(self, now: float) -> float:
        """Do what is due. Call it after each batch of messages. Returns when to call it next."""
        wake = math.inf
        if self.phase is Phase.WAITING:
            self._consider_starting(now)
        if self.phase is Phase.RUNNING:
            wake = self._keep_time(now) if self._realtime else self._keep_step(now)
        if self.phase is Phase.STOPPING:
            self._wind_down(now)
        elif now >= self._checked_at + timing.REPEAT:
            self._notice_silence(now)
        return min(wake, self._checked_at + timing.REPEAT)

    def _on_hello(self, peer: Hashable, hello: Hello, host: str, key: str, now: float) -> None:
        address = self.roster.server_address()
        party = self.roster.on_hello(peer, hello, host, now)
        if not isinstance(party, Party):
            self._send(peer, party)
            if isinstance(party, Refusal):
                self._note_refusal(hello.name, party, now)
            return
        if hello.busy:  # each task has its own time limit, so that wait will end
            self._patient_from = now
        if self.phase is Phase.STOPPING:
            party.present = True  # so that it hears of the end
            return
        party.key = key
        if not party.present:
            party.present = True
            self.rounds.reports.forget(party.index)
            self._recorder.add_event(self.slot, f"{party.name} joined")
            if self.phase is Phase.WAITING:
                self._since = now
        self._sync(party, now)
        if party is self.roster.server and address != self.roster.server_address():
            self._sync_all(now)

    def _note_refusal(self, name: str, refusal: Refusal, now: float) -> None:
        if now - self._refused_at > self.roster.silence:
            self._refused_at = now
            self._recorder.add_event(self.slot, f"refused '{name}': {refusal.reason}")

    def _on_report(self, party: Party, report: Report | ServerReport, now: float) -> None:
        reports = self.rounds.reports
        latest = self._slot_at(now) + 1 if self._realtime else self.slot
        if not reports.slots[party.index] < report.slot <= latest:
            return
        if isinstance(report, Report):
            reports.add_device(party.index, report)
            if report.status is not None:
                self.rounds.accounts.add(party.index, report.status, self.slot)
                if not report.status.server_reachable and self.roster.server.present:
                    self._sync(party, now)  # it may have missed the server's address
        else:
            reports.add_server(report)
            for notice in report.notices:
                self._recorder.add_event(self.slot, f"server: {notice}", "warning")
        if report.slot >= self.slot:
            self._awaited.discard(party)
        else:  # it is late, but alive
            self._awaited.add(party)

    def _on_bye(self, party: Party, bye: Bye, now: float) -> None:
        if bye.status is not None and party is not self.roster.server:
            self.rounds.accounts.add(party.index, bye.status, self.slot)
        if bye.more:
            return
        party.heard_at = -math.inf  # its name is free at once
        if self.phase is Phase.STOPPING:
            party.present = False
        elif self.phase is Phase.RUNNING and not self._realtime:
            party.present = False
            raise RunError(f"{party.name} left the lockstep run at slot {self.slot}; start the run again")
        else:
            self._lose(party, "left", now)

    def _consider_starting(self, now: float) -> None:
        self._since = min(self._since, now)
        roster = self.roster
        quiet = now - self._since
        if not all(party.present for party in roster.parties):
            if not self._realtime and quiet > self._run.timeout:
                raise self._timeout(f"no word from {roster.absentees()}")
            waited_enough = quiet > _REGROUP if self._resuming else roster.server.present and quiet > self._run.wait
            if not (self._realtime and waited_enough and self._devices_present()):
                return
            self._recorder.add_event(self.slot, f"starting without {roster.absentees()}, who may join later")
        self.rounds.prepare()
        if self._resuming:  # the agents have counted the slots meanwhile
            recorded = self.slot
            counted = [party.hello.slot + 1 for party in roster.parties if party.present and party.hello]
            self.slot = min(max(recorded, *counted), self._slots)
            self._recorder.add_event(
                self.slot, f"resumed at slot {self.slot}, after a gap from slot {recorded}", "warning"
            )
        self.phase = Phase.RUNNING
        roster.closed = not self._realtime
        self._origin = now - self.slot * self._run.slot
        self._since = now
        self._awaited = {party for party in roster.parties if party.present}
        self._sync_all(now)

    def _keep_step(self, now: float) -> float:
        if not self._awaited:
            self._decide(0.0, now - self._since, False, now)
        elif now - max(self._since, self._patient_from) > self._run.timeout:
            missing = self.roster.absentees(sorted(self._awaited, key=lambda party: party.index))
            raise self._timeout(f"no report from {missing} for slot {self.slot}")
        return math.inf

    def _timeout(self, what: str) -> RunError:
        return RunError(f"{what} in {self._run.timeout:g} s; see that each is running, or raise run.timeout")

    def _keep_time(self, now: float) -> float:
        length = self._run.slot
        if (current := self._slot_at(now)) > self.slot:
            self._await(current)  # the slots between are lost, and count as late
        start = self._origin + self.slot * length
        grace = self.roster.silence if self.slot == self._slots else timing.DEADLINE * length
        if now < start + grace * bool(self._awaited):
            return start + grace * bool(self._awaited)
        late = bool(self._awaited) or any(0 <= reported < self.slot for reported in self.rounds.reports.slots)
        self._decide(start + length - now, now - start, late, now)
        return start + length

    def _decide(self, remaining: float, waited: float, late: bool, now: float) -> None:
        if self.slot == self._slots:
            self.completed = True
            self.stop(now, _DRAIN if self._realtime else self._run.task_timeout + _DRAIN)
            return
        self.rounds.decide(self.slot, remaining, waited, late)
        self._since = now
        self._last_decided = self.slot
        self._await(self.slot + 1)

    def _slot_at(self, now: float) -> int:
        return min(int((now - self._origin) / self._run.slot + ROUNDING), self._slots)

    def _await(self, slot: int) -> None:
        """Whoever has missed two decisions in a row holds nobody up at the next."""
        self.slot = slot
        recent = max(self._last_decided - 1, 0)
        latest = zip(self.roster.parties, self.rounds.reports.slots, strict=True)
        self._awaited = {party for party, reported in latest if recent <= reported < slot}

    def _notice_silence(self, now: float) -> None:
        held_up = now - self._checked_at > self.roster.silence
        self._checked_at = now
        if held_up or (self.phase is Phase.RUNNING and not self._realtime):
            return  # their messages may be waiting unread
        for party in self.roster.parties:
            if party.present and now - party.heard_at > self.roster.silence * (1 if self.phase is Phase.RUNNING else 5):
                self._lose(party, "fell silent", now)

    def _lose(self, party: Party, how: str, now: float) -> None:
        party.present = False
        self._awaited.discard(party)
        self.rounds.reports.forget(party.index)
        self._recorder.add_event(self.slot, f"{party.name} {how}", "warning" if self.phase is Phase.RUNNING else "info")
        if party is self.roster.server:
            self._sync_all(now)

    def _wind_down(self, now: float) -> None:
        present = [party for party in self.roster.parties if party.present]
        overdue = now >= self._stop_by
        final = overdue or present == [self.roster.server]
        if final != self._stop.final or now >= self._checked_at + timing.REPEAT:
            self._checked_at = now
            self._stop = msgspec.structs.replace(self._stop, final=final)
            for party in present:
                self._send(party.peer, self._stop)
        if overdue or not present:
            self.phase = Phase.OVER

    def _devices_present(self) -> int:
        return sum(party.present for party in self.roster.parties) - self.roster.server.present

    def _sync_all(self, now: float) -> None:
        for party in reversed(self.roster.parties):
            if party.present:
                self._sync(party, now)

    def _sync(self, party: Party, now: float) -> None:
        slot = self.slot if self.phase is Phase.RUNNING else None
        remaining = 0.0
        if slot is not None and self._realtime:
            slot = self._slot_at(now)
            remaining = max(self._origin + (slot + 1) * self._run.slot - now, 0.0)
        if party is self.roster.server:
            self._send(party.peer, Sync(self._epoch, slot, remaining, device_keys=self._device_keys))
        elif refusal := self.roster.missing_workload(party):
            party.present = False
            self._send(party.peer, refusal)
            self._note_refusal(party.name, refusal, now)
        else:
            self._send(party.peer, Sync(self._epoch, slot, remaining, self.roster.server_address()))

    def _on_new_agent(self, party: Party, hello: Hello) -> None:
        clusters = [{"cores": cluster.cores, "clocks_hz": cluster.clocks} for cluster in hello.clusters]
        self._recorder.manifest.machines[party.name] = hello.machine | ({"clusters": clusters} if clusters else {})
        if party is not self.roster.server:
            self.rounds.accounts.restarted(party.index)
