"""The controller as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable
from enum import Enum

import msgspec

from controller.machine_check import mismatches
from controller.reports import NO_REPORT
from controller.roster import Party, Roster, list_names
from controller.rounds import Rounds, Send
from edgeloop.errors import RunError
from edgeloop.model.streams import ROUNDING
from edgeloop.protocol import timing
from edgeloop.protocol.data import describe_unreachable
from edgeloop.protocol.messages import Bye, Hello, Refusal, Report, ServerReport, Status, Stop, Sync, ToController
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario

_DRAIN = 3.0  # seconds for executing tasks to finish at the end of a run
_INTERRUPTED_DRAIN = 1.0  # the same after Ctrl-C, where the user is waiting
_SHUTDOWN_GRACE = 1.5  # seconds past the drain, for agents to say goodbye
_RESUME_WAIT = 0.75  # seconds that a restarted controller waits for one more agent: longer than between their hellos
_SILENCES_BEFORE_START = 5  # while many processes start at once, each may be held up for seconds


class Phase(Enum):
    """How far the run has come."""

    WAITING = "waiting"
    RUNNING = "running"
    STOPPING = "stopping"
    OVER = "over"


class ControllerMachine:
    """Says when each slot is decided, and who is told what. `Rounds` does the deciding."""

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
        self._has_network = scenario.network is not None
        self._resuming = recorder.statistics.slots > 0
        self._device_keys: dict[str, str] = {}
        self._awaited: set[Party] = set()  # whose reports this slot waits for
        self._slot_markers = False
        self._last_decided_slot = 0
        self._stop = Stop(epoch=epoch, drain=0.0)

        self._slot_0_start = 0.0
        self._waiting_since = math.inf  # the last decision or, before the start, the last agent to join
        self._workers_busy_at = -math.inf  # when an agent last said that it waits for its workers
        self._checked_at = -math.inf
        self._refused_at = -math.inf
        self._stop_by = math.inf

    @property
    def reports_awaited(self) -> int:
        return len(self._awaited)

    def on_message(self, peer: Hashable, message: ToController, now: float, host: str = "", key: str = "") -> None:
        if isinstance(message, Hello):
            self._on_hello(peer, message, host, key, now)
            return
        party = self.roster.by_peer.get(peer)
        if party is None or not party.present:
            return
        party.heard_at = now
        if isinstance(message, Bye):
            self._on_bye(party, message, now)
        elif self.phase is Phase.RUNNING:
            self._on_report(party, message, now)

    def set_device_keys(self, keys: dict[str, str], now: float) -> None:
        """The names of the devices that the servers are to admit, by public key."""
        self._device_keys = keys
        for server in self.roster.servers:
            if server.present:
                self._sync(server, now)

    def stop(self, now: float, drain: float = _INTERRUPTED_DRAIN) -> None:
        """End the run. Tasks that are executing get `drain` seconds."""
        if self.phase in (Phase.WAITING, Phase.RUNNING):
            self.rounds.finish(self.slot)
            self.phase = Phase.STOPPING
            self._checked_at = -math.inf  # so that the agents are told at once
            self._stop = Stop(epoch=self._epoch, drain=drain, final=False)
            self._stop_by = now + drain + _SHUTDOWN_GRACE

    def tick(self, now: float) -> float:
        """Do what is due. Call it after each batch of messages. Returns when to call it next."""
        next_tick = math.inf
        if self.phase is Phase.WAITING and self._ready_to_start(now):
            self._start(now)
        if self.phase is Phase.RUNNING:
            if self._realtime:
                next_tick = self._tick_in_real_time(now)
            else:
                self._tick_in_lockstep(now)
        if self.phase is Phase.STOPPING:
            self._tick_while_stopping(now)
        elif now >= self._checked_at + timing.REPEAT:
            self._drop_silent_parties(now)
        return min(next_tick, self._checked_at + timing.REPEAT)

    def _on_hello(self, peer: Hashable, hello: Hello, host: str, key: str, now: float) -> None:
        earlier_addresses = self.roster.server_addresses() if hello.role == "server" else None
        answer = self.roster.on_hello(peer, hello, host, now)
        if isinstance(answer, Refusal):
            self._refuse(peer, hello.name, answer, now)
            return
        if not isinstance(answer, Party):
            self._send(peer, answer)  # a piece of its setup
            return
        party = answer
        if hello.busy:  # each task has its own time limit, so that wait will end
            self._workers_busy_at = now
        if self.phase is Phase.STOPPING:
            party.present = True  # so that it hears of the end
            return
        party.key = key
        if not party.present:
            party.present = True
            self.rounds.reports.forget(party.index)
            self._recorder.add_event(self.slot, f"{party.name} joined")
            if self.phase is Phase.WAITING:
                self._waiting_since = now
        self._sync(party, now)
        if party.is_server and earlier_addresses != self.roster.server_addresses():
            self._sync_all(now)

    def _on_new_agent(self, party: Party, hello: Hello) -> None:
        machine: dict[str, object] = dict(hello.machine)
        if hello.clusters:
            machine["clusters"] = [{"cores": cluster.cores, "clocks_hz": cluster.clocks} for cluster in hello.clusters]
        self._recorder.manifest.machines[party.name] = machine
        if not party.is_server:
            self.rounds.task_log.on_restart(party.index)
        for mismatch in mismatches(self.roster.described_cpu(party), hello):
            self._recorder.add_event(self.slot, f"{party.name}: {mismatch}", "warning")
        if self.roster.moves_tasks_in_slots(party, hello):
            text = (
                f"{party.name} has an older edgeloop, which moves tasks in whole slots; upgrade it for true latencies"
            )
            self._recorder.add_event(self.slot, text, "warning")

    def _refuse(self, peer: Hashable, name: str, refusal: Refusal, now: float) -> None:
        self._send(peer, refusal)
        if now - self._refused_at > self.roster.silence:  # a flood of hellos must not fill the record
            self._refused_at = now
            self._recorder.add_event(self.slot, f"refused '{name}': {refusal.reason}")

    def _on_report(self, party: Party, report: Report | ServerReport, now: float) -> None:
        reports = self.rounds.reports
        latest_possible = self._slot_at(now) + 1 if self._realtime else self.slot
        is_new = reports.latest_slots[party.index] < report.slot <= latest_possible
        if not is_new or party.is_server != isinstance(report, ServerReport):
            return
        if isinstance(report, Report):
            reports.add_device(party.index, report)
            if report.status is not None:
                self.rounds.task_log.add(party.index, report.status, self.slot)
                if self._misses_a_server(report.status):
                    self._sync(party, now)  # it may have missed that one's address
        else:
            reports.add_server(party.index, report)
            for notice in report.notices:
                self._recorder.add_event(self.slot, f"{party.name}: {notice}", "warning")
        if report.slot >= self.slot:
            self._awaited.discard(party)
        else:  # it is late, but alive
            self._awaited.add(party)

    def _misses_a_server(self, status: Status) -> bool:
        servers = self.roster.servers
        cut_off_from = status.cut_off_from if status.server_reachable else (0,)
        return any(index < len(servers) and servers[index].present for index in cut_off_from)

    def _on_bye(self, party: Party, bye: Bye, now: float) -> None:
        if bye.status is not None and not party.is_server:
            self.rounds.task_log.add(party.index, bye.status, self.slot)
        if bye.more:
            return
        party.heard_at = -math.inf  # its name is free at once
        if self.phase is Phase.STOPPING:
            party.present = False
        elif self.phase is Phase.RUNNING and not self._realtime:
            party.present = False
            raise RunError(f"{party.name} left the lockstep run at slot {self.slot}; start the run again")
        else:
            self._drop(party, "left", now)

    def _ready_to_start(self, now: float) -> bool:
        """Lockstep needs every party. Real time waits a while for them, and then needs one device."""
        self._waiting_since = min(self._waiting_since, now)
        waited = now - self._waiting_since
        if not self._resuming and any(party.hello and party.hello.busy for party in self.roster.present()):
            return False  # workers are starting, which has a time limit of its own
        if all(party.present for party in self.roster.parties):
            return True
        if not self._realtime:
            if waited > self._run.timeout:
                raise self._timeout(f"no word from {list_names(self.roster.absent())}")
            return False
        if not any(party.present for party in self.roster.devices):
            return False
        if self._resuming:
            return waited > _RESUME_WAIT
        return any(server.present for server in self.roster.servers) and waited > self._run.wait

    def _start(self, now: float) -> None:
        absent = self.roster.absent()
        if absent:
            self._recorder.add_event(self.slot, f"starting without {list_names(absent)}, who may join later")
        self.rounds.prepare()
        if self._resuming:  # the agents have counted the slots meanwhile
            recorded = self.slot
            counted = [party.hello.slot + 1 for party in self.roster.present() if party.hello]
            self.slot = min(max(recorded, *counted), self._slots)
            text = f"resumed at slot {self.slot}, after a gap from slot {recorded}"
            self._recorder.add_event(self.slot, text, "warning")
        self.phase = Phase.RUNNING
        if not self._realtime:
            self._close_roster()
        self._slot_0_start = now - self.slot * self._run.slot
        self._waiting_since = now
        self._awaited = set(self.roster.present())
        self._sync_all(now)

    def _close_roster(self) -> None:
        """For lockstep. If one agent knows no slot markers, every task takes until the next slot to cross."""
        roster = self.roster
        roster.closed = True
        in_slots = any(party.hello and roster.moves_tasks_in_slots(party, party.hello) for party in roster.parties)
        self._slot_markers = not in_slots
        self.rounds.reports.announce_tasks(in_slots)

    def _tick_in_lockstep(self, now: float) -> None:
        if not self._awaited:
            self._decide(remaining=0.0, waited=now - self._waiting_since, late=False, now=now)
        elif now - max(self._waiting_since, self._workers_busy_at) > self._run.timeout:
            missing = [party for party in self.roster.parties if party in self._awaited]
            raise self._timeout(f"no report from {list_names(missing)} for slot {self.slot}")

    def _timeout(self, what: str) -> RunError:
        for party in self.roster.devices:
            if party.hello is not None and party.hello.unreachable:
                cause = describe_unreachable(party.hello.unreachable)
                return RunError(f"{what} in {self._run.timeout:g} s: {party.name} {cause}")
        return RunError(f"{what} in {self._run.timeout:g} s; see that each is running, or raise run.timeout")

    def _tick_in_real_time(self, now: float) -> float:
        current_slot = self._slot_at(now)
        if current_slot > self.slot:
            self._await_reports(current_slot)  # the slots between are lost, and count as late
        start = self._slot_0_start + self.slot * self._run.slot
        end = start + self._run.slot
        decide_at = start
        if self._awaited:
            # After the last slot nothing is decided, so the last reports may take longer.
            decide_at += self.roster.silence if self.slot == self._slots else timing.DEADLINE * self._run.slot
        if now < decide_at:
            return decide_at
        late = bool(self._awaited) or any(NO_REPORT < slot < self.slot for slot in self.rounds.reports.latest_slots)
        self._decide(remaining=end - now, waited=now - start, late=late, now=now)
        return end

    def _decide(self, remaining: float, waited: float, late: bool, now: float) -> None:
        if self.slot == self._slots:
            self.completed = True
            self.stop(now, drain=_DRAIN if self._realtime else self._run.task_timeout + _DRAIN)
            return
        self.rounds.decide(self.slot, remaining, waited, late)
        self._waiting_since = now
        self._last_decided_slot = self.slot
        self._await_reports(self.slot + 1)

    def _slot_at(self, now: float) -> int:
        return min(int((now - self._slot_0_start) / self._run.slot + ROUNDING), self._slots)

    def _await_reports(self, slot: int) -> None:
        """Move on to `slot`. Whoever has missed two decisions in a row holds nobody up at the next."""
        self.slot = slot
        recent = max(self._last_decided_slot - 1, 0)
        latest = zip(self.roster.parties, self.rounds.reports.latest_slots, strict=True)
        self._awaited = {party for party, reported in latest if recent <= reported < slot}

    def _drop_silent_parties(self, now: float) -> None:
        was_held_up = now - self._checked_at > self.roster.silence  # then their messages may be waiting unread
        self._checked_at = now
        running = self.phase is Phase.RUNNING
        if was_held_up or (running and not self._realtime):
            return
        limit = self.roster.silence if running else _SILENCES_BEFORE_START * self.roster.silence
        for party in self.roster.parties:
            if party.present and now - party.heard_at > limit:
                self._drop(party, "fell silent", now)

    def _drop(self, party: Party, how: str, now: float) -> None:
        party.present = False
        self._awaited.discard(party)
        self.rounds.reports.forget(party.index)
        self._recorder.add_event(self.slot, f"{party.name} {how}", "warning" if self.phase is Phase.RUNNING else "info")
        if party.is_server:
            self._sync_all(now)

    def _tick_while_stopping(self, now: float) -> None:
        """Repeat the Stop until each party has said goodbye. The servers go last."""
        present = self.roster.present()
        overdue = now >= self._stop_by
        final = overdue or (bool(present) and all(party.is_server for party in present))
        if final != self._stop.final or now >= self._checked_at + timing.REPEAT:
            self._checked_at = now
            self._stop = msgspec.structs.replace(self._stop, final=final)
            for party in present:
                self._send(party.peer, self._stop)
        if overdue or not present:
            self.phase = Phase.OVER

    def _sync_all(self, now: float) -> None:
        for party in reversed(self.roster.present()):  # the servers first, as the devices will turn to them
            self._sync(party, now)

    def _sync(self, party: Party, now: float) -> None:
        slot = self.slot if self.phase is Phase.RUNNING else None
        remaining = 0.0
        if slot is not None and self._realtime:
            slot = self._slot_at(now)
            remaining = max(self._slot_0_start + (slot + 1) * self._run.slot - now, 0.0)
        sync = Sync(epoch=self._epoch, slot=slot, remaining=remaining, slot_markers=self._slot_markers)
        if party.is_server:
            self._send(party.peer, msgspec.structs.replace(sync, device_keys=self._device_keys))
            return
        refusal = self.roster.missing_workload(party)
        if refusal is None:
            servers = self.roster.server_addresses()
            addresses = {"servers": servers} if self._has_network else {"server": servers[0]}
            self._send(party.peer, msgspec.structs.replace(sync, **addresses))
        else:
            party.present = False
            self._refuse(party.peer, party.name, refusal, now)
