"""The device agent as a state machine: no sockets, and no clock."""

import math
from collections.abc import Hashable

from msgspec.structs import astuple

from device_agent.desk import Desk
from device_agent.entries import MOST_IN_A_MESSAGE
from device_agent.journal import Batch
from device_agent.keeper import Keeper
from device_agent.transmitter import Transmitter
from device_agent.uplink import Pace
from device_agent.work import FluidWork, TaskWork
from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.radio import link_power, link_rate
from edgeloop.protocol.messages import Bye, DeviceDecision, DeviceSetup, Hello, Notice, Report, Status, Stop, Sync
from edgeloop.protocol.submission import FromApplication
from edgeloop.runtime.agent import Agent, Out
from edgeloop.runtime.driver import CpuDriver, notices, read_sensors
from edgeloop.runtime.job import MOST_RUNNING, Done

_PATIENCE = 5.0  # seconds: outside a run, tasks wait this long for a controller, and then just run


class DeviceMachine(Agent[DeviceSetup, DeviceDecision]):
    setup_type = DeviceSetup

    def __init__(self, hello: Hello, hardware: Hardware, saved: Batch | None, remote: bool, now: float) -> None:
        """`saved` is the journal's content. `remote` says that task data crosses a real network."""
        super().__init__(hello, now)
        self.keeper = Keeper(hello.name, hello.boot, hello.workloads, self.outbox, saved, receipts=remote)
        self._desk = Desk(self.keeper, self.outbox, saved, now)
        self._hardware = hardware
        self._remote = remote
        self._in_a_run_at = now
        self._plain = False  # fluid work on simulated parts: there is no Status to give

    def configure(self, setup: DeviceSetup, new_run: bool, now: float) -> None:
        if not new_run:
            return
        self._start_covered()
        device = setup.device
        self._setup = setup
        self._band = astuple(setup.band)
        self._link = astuple(device.link)
        self._cpu = CpuDriver(self._hardware, device.cpu)
        self._transmitter = Transmitter(self._hardware.radio, setup)
        self._measuring = setup.run.realtime and (self._transmitter.real or (device.link.wired and self._remote))
        self._work = FluidWork(setup) if device.fluid else TaskWork(setup, self.keeper, self._cpu.real)
        self._plain = device.fluid and not (self._transmitter.real or self._hardware.health or self._hardware.meter)
        self._gain = 0.0
        self._next_arrivals = 0
        self._reported_arrivals = 0.0
        self._applied = 0.0, 0.0, 0.0, 0.0, 0.0  # clock, transmit power, share, CPU power, radio power
        self.cores = self._cpu.cores
        self.keeper.join(setup, now)
        if device.fluid:
            self._desk.closed_because = f"'{device.name}' has fluid work; give its group a workload in the scenario"
        else:
            self._desk.closed_because = None

    def on_sync(self, sync: Sync, now: float) -> None:
        if isinstance(self._work, TaskWork):
            self.keeper.use_server(sync.server, now)
            self._desk.all_workloads_known |= sync.server is not None

    def fits(self, decision: DeviceDecision) -> bool:
        return len(decision.frequencies) == len(self._cpu.top)

    def workers_behind(self) -> bool:
        return len(self.keeper.running) >= MOST_RUNNING

    def open_slot(self, slot: int, decision: DeviceDecision | None, now: float) -> None:
        run = self._setup.run
        cpu = self._cpu
        work = self._work
        if decision is not None:
            frequencies = decision.frequencies
            share = min(decision.share, 1.0)
            sending = decision.tx_power > 0 or self._setup.device.link.wired
            self.keeper.entries.acknowledge(decision.entries_seen)
        else:  # the band may be another's by now, so only the CPU goes on: as it was, or safely
            frequencies = cpu.frequencies
            share = 0.0
            sending = False
            if self.orphaned:
                frequencies = cpu.top if work.backlog else [0.0] * len(cpu.top)
        speed = cpu.set(frequencies)
        tx_power = self._transmitter.set_power(None if decision is None else decision.tx_power)
        power = tx_power if sending else 0.0
        offer = link_rate(self._band, self._link, self._gain, power, share) * self._rate_scale() * run.slot

        if isinstance(work, FluidWork):
            cpu_used, radio_used = work.spend(speed, offer)
        else:
            # The bits are spread over what is left of the slot, so that the server can count them at its end.
            window = max(self.slot_end - now, run.slot / 2) if run.realtime and offer else 0.0
            pace = Pace(slot, window and window / offer, link_rate(self._band, self._link, self._gain, power, 1.0))
            cpu_used, radio_used = work.spend(speed, offer, pace, self._gain > 0, now)
        radio_power = link_power(self._band, self._link, power, share, radio_used)
        self._applied = cpu.mean_clock, tx_power, share, cpu.power(cpu_used), radio_power

    def close_slot(self, slot: int, following: int, now: float) -> None:
        # A controller that was restarted may count a slot again. Its work has arrived already.
        self._work.close(range(max(slot, self._next_arrivals), following), now)
        self._next_arrivals = max(following, self._next_arrivals)
        self._in_a_run_at = now

    def report(self, slot: int) -> Report:
        gain = self._transmitter.sense(slot)
        self._gain = gain or 0.0
        status = None if self._plain else self._status()
        flows = self._work.take_flows()
        earlier = self._reported_arrivals
        self._reported_arrivals += flows[0]
        return Report(slot, gain, self._work.backlog, *flows, *self._applied, earlier, status)

    def on_application(self, peer: Hashable, message: FromApplication, now: float) -> None:
        if self.stop_by is None:
            self._desk.on_message(peer, message, self.slot or 0, now)

    def on_done(self, done: Done, now: float) -> None:
        cycles = 0.0 if self.run is None else self._cpu.cycles_in(done.cpu_seconds)
        self.keeper.on_done(done._replace(cycles=cycles), now)

    def on_written(self, error: str | None) -> None:
        if error is not None and not self.keeper.batches.failing:
            self._notify(f"{error}: applications' tasks wait until it can; free some space")
        self.keeper.batches.on_written(error is None)

    def on_stop(self, stop: Stop, now: float) -> None:
        self._start_covered()

    def tick(self, now: float) -> float:
        wake = super().tick(now)
        keeper = self.keeper
        stopping = self.stop_by is not None
        if self._plain and not stopping and not keeper.owned and keeper.batches.settled:
            return wake
        if keeper.queue.backlog and not stopping and self._outside_a_run(now):
            self._run_without_credit()
        wake = min(wake, keeper.uplink.tick(now, stopping), keeper.batches.tick(now, stopping))
        if stopping and not self.finished:
            waiting = keeper.running or (keeper.uplink.away and not keeper.uplink.settled)
            if (not waiting or now >= (self.stop_by or 0)) and keeper.batches.settled:
                self._say_bye()
            return wake if wake > now else math.inf  # past the time, only the journal is waited for
        return wake

    def _start_covered(self) -> None:
        if isinstance(work := getattr(self, "_work", None), TaskWork):
            work.start_covered(self.slot or 0)

    def _outside_a_run(self, now: float) -> bool:
        if self.run is not None and isinstance(self._work, FluidWork):
            return True
        return now - self._in_a_run_at > _PATIENCE and (self.run is None or self.slot in (None, self.run.slots))

    def _run_without_credit(self) -> None:
        keeper = self.keeper
        while len(keeper.running) < MOST_RUNNING and (tasks := keeper.queue.compute(1e12)[0]):
            keeper.running.update((task.id, task) for task in tasks)
            keeper.execute(tasks, self.slot or 0)

    def _rate_scale(self) -> float:
        return self.keeper.uplink.goodput.scale if self._measuring else 1.0

    def _notify(self, text: str) -> None:
        self.log(text)
        self.keeper.entries.add(Notice(text[:200]))

    def _status(self) -> Status:
        keeper = self.keeper
        device = self._setup.device
        for notice in notices(self._hardware):
            self._notify(notice)
        goodput = keeper.uplink.goodput.rate if self._measuring else None
        accounts = keeper.accounts()
        return Status(
            accounts.ledger,
            accounts.ledger_id,
            keeper.queue.cycles_per_bit(device.cycles_per_bit if device.fluid else keeper.costs.mean(device.mix)),
            self._rate_scale(),
            device.fluid or keeper.uplink.reachable,
            read_sensors(self._hardware, self._transmitter.gain_age, goodput),
            keeper.entries.first,
            keeper.entries.unseen(),
        )

    def _say_bye(self) -> None:
        entries = self.keeper.entries
        while not self.finished:
            self.finished = self.run is None or len(entries) <= MOST_IN_A_MESSAGE
            status = None if self.run is None or self._plain else self._status()
            self.outbox.append((Out.CONTROL, Bye(status, more=not self.finished)))
            entries.acknowledge(entries.first + MOST_IN_A_MESSAGE)
