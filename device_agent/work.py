"""A device's work, slot by slot: the paper's fluid, or whole tasks. Both keep the device's `fields` up to date."""

import math
from collections import deque
from typing import NamedTuple

from device_agent.schedule import DeviceSchedule
from device_agent.task_manager import TaskManager
from device_agent.timeline import Timeline
from device_agent.transfer import Pace
from edgeloop.model.arrivals import bits_per_slot
from edgeloop.model.fields import DeviceFields
from edgeloop.model.queues import spend_on_fluid
from edgeloop.model.radio import keeps_transfer, link_power, link_rate
from edgeloop.model.streams import Cursor
from edgeloop.protocol.messages import DeviceSetup, DeviceTasks, Path, Steering
from edgeloop.runtime.driver import CpuDriver
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Task


class Offer(NamedTuple):
    """What the CPU and the radio have been set to."""

    speed: float  # cycles per second, over all cores
    rate: float  # bit/s
    tx_power: float  # W, for task data
    decided: bool  # False if the slot has gone by without a decision
    disconnected: bool
    steering: Steering | None
    path: Path  # the last that was decided


class FluidWork:
    """Numbers only: the offloaded bits reach the server in the controller's messages."""

    def __init__(self, setup: DeviceSetup, fields: DeviceFields, cpu: CpuDriver) -> None:
        run = setup.run
        self._setup = setup
        self._fields = fields
        self._cpu = cpu
        blocks = setup.device.arrival_blocks(run.seed, run.slot)
        self._arrivals = Cursor(bits_per_slot(block).tolist() for block in blocks)
        self._next_arrival_slot = 0

    @property
    def backlog(self) -> float:
        """In bits."""
        return self._fields.device_backlog

    def open_slot(self, slot: int, offer: Offer, now: float) -> None:
        setup = self._setup
        fields = self._fields
        fields.device_backlog, cpu_used, radio_used = spend_on_fluid(fields, offer.speed, offer.rate, setup.run.slot)
        fields.modelled_cpu_power = self._cpu.fluid_power(cpu_used)
        fields.modelled_radio_power = link_power(
            offer.path.band, offer.path.link, offer.tx_power, fields.applied_share, radio_used
        )

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        """Take in the arrivals of the slots that have ended."""
        # A controller that was restarted may count a slot again. Its work has arrived already.
        for ended in range(max(slot, self._next_arrival_slot), next_slot):
            bits = self._arrivals.at(ended)
            self._fields.device_backlog += bits
            self._fields.arrived += bits
        self._next_arrival_slot = max(next_slot, self._next_arrival_slot)

    def update_fields(self) -> None:
        """Before each report. The fields are all that there is to fluid work."""


class TaskWork:
    """Gives the task engine each slot's speeds, and the scenario's tasks at their instants."""

    def __init__(
        self, setup: DeviceSetup, fields: DeviceFields, cpu: CpuDriver, tasks: TaskManager, real_link: bool
    ) -> None:
        run = setup.run
        self._setup = setup
        self._fields = fields
        self._cpu = cpu
        self._tasks = tasks
        self._dispatcher = tasks.dispatcher
        self._real_link = real_link
        self._timeline = Timeline(slot_length=run.slot, virtual=not run.realtime)
        self._arrivals = Cursor(task_blocks(setup.device, run.seed, run.slot, slotted=run.queueing.time_step > 0))
        self._next_arrival_slot = 0
        self._coming: deque[Task] = deque()  # drawn, and yet to arrive
        self._opened_slot = -1  # the last that has its speeds

    @property
    def backlog(self) -> float:
        """In bits."""
        return self._dispatcher.schedule.device.backlog

    @property
    def active(self) -> bool:
        """Whether the run's slots have begun, and its tasks have not been put on standby since."""
        return self._dispatcher.timeline is self._timeline

    @property
    def next_arrival(self) -> float:
        """In the engine's time. As in the simulator, a slot's tasks meet its own decision, so they wait for that."""
        if not self._coming or self._coming[0].arrival_slot > self._opened_slot:
            return math.inf
        return self._timeline.time_of(self._coming[0].arrival_slot, self._coming[0].arrival_instant)

    def start(self, slot: int, slot_end: float, now: float) -> None:
        setup = self._setup
        device = setup.device
        self._next_arrival_slot = max(slot, self._next_arrival_slot)
        self.align(slot, slot_end)
        schedule = DeviceSchedule(
            cpu=device.cpu,
            link=device.link,
            server_cpu=setup.server_cpu or device.cpu,
            real_cpu=self._cpu.real and setup.run.realtime,
            now=self._timeline.time_of(slot) if self._timeline.virtual else now,
            queueing=setup.run.queueing,
        )
        self._dispatcher.use(schedule, self._timeline)
        for uplink in self._dispatcher.uplinks:
            uplink.introduce(now)

    def align(self, slot: int, slot_end: float) -> None:
        """In real time, `slot` is under way and ends then."""
        if slot_end < math.inf:
            self._timeline.slot_0_at = slot_end - (slot + 1) * self._timeline.slot_length
            self._draw_arrivals(slot + 1)

    def advance(self, until: float, now: float) -> None:
        while (arrival := self.next_arrival) <= until:
            self._take_arrival(arrival, now)
        self._dispatcher.advance(until, now)

    def open_slot(self, slot: int, offer: Offer, now: float) -> None:
        """In real time, what is set holds until the next call. Without a decision, that comes as its slot ends."""
        setup = self._setup
        dispatcher = self._dispatcher
        fields = self._fields
        self._opened_slot = slot if offer.decided else slot + 1  # an undecided slot is over, so this is for the next
        if offer.disconnected and setup.run.shows_tasks:
            dispatcher.schedule.release_places()
        dispatcher.steer(offer.steering)
        if setup.network is not None:
            dispatcher.take_path(offer.path.server, setup.network.server_cpus[offer.path.server], offer.path.link)
        dispatcher.schedule.set_hung_tasks_aside()
        frequencies = self._cpu.idle_frequencies if dispatcher.workers_behind else self._cpu.frequencies
        dispatcher.schedule.open(frequencies, self._cpu.clocks, setup.run.slot)

        band = offer.path.band
        link = offer.path.link
        uplinks = dispatcher.uplinks_in_use()
        rate = offer.rate if all(uplink.can_send(now) for uplink in uplinks) else 0.0
        power = link_power(band, link, offer.tx_power, fields.applied_share, used=1.0)
        is_connected = all(uplink.reachable for uplink in uplinks) and not offer.disconnected
        has_signal = is_connected and keeps_transfer(link, fields.gain)
        dispatcher.set_link(rate, power, has_signal)
        virtual = self._timeline.virtual
        dispatcher.pace = Pace(
            slot=slot,
            virtual=virtual,
            real_link=self._real_link,
            lead=fields.applied_share if self._real_link and rate > 0 else 0.0,
            modelled_rate=link_rate(band, link, fields.gain, offer.tx_power, 1.0),
        )
        if virtual:
            self._draw_arrivals(slot + 1)
            self.advance(self._timeline.time_of(slot + 1), now)
            dispatcher.dispatch(now)

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        if not self._timeline.virtual:
            end = min(self._timeline.time_of(next_slot), now)
            self._draw_arrivals(next_slot)
            self._opened_slot = max(self._opened_slot, next_slot - 1)
            while self._coming and self._coming[0].arrival_slot < next_slot:
                self._take_arrival(min(self.next_arrival, end), now)
            self._dispatcher.advance(end, now)
        self._dispatcher.dispatch(now)

    def stop(self) -> None:
        """Nothing more arrives or starts. What is running goes on."""
        self._coming.clear()
        self._dispatcher.deadlines.stop()
        self._dispatcher.schedule.close()
        self._dispatcher.set_link(rate=0.0, power=0.0, has_signal=True)

    def update_fields(self) -> None:
        """Before each report."""
        costs = self._dispatcher.costs
        usual = costs.usual_cycles_per_bit("local")
        self._dispatcher.schedule.report(self._fields, usual, usual_at_server=costs.usual_cycles_per_bit("server"))
        self._fields.arrived = self._tasks.arrived_bits  # applications' tasks too
        self._tasks.arrived_bits = 0

    def show(self) -> DeviceTasks:
        """In lockstep the engine's counts hold, as the ledger's wait for the workers."""
        schedule = self._dispatcher.schedule
        counts = schedule.device if self._timeline.virtual else self._tasks.ledger
        return DeviceTasks(tasks=schedule.show(), on_time=counts.on_time, missed=counts.missed)

    def _draw_arrivals(self, end_slot: int) -> None:
        """A controller that was restarted may count a slot again. Its tasks are drawn only once."""
        for slot in range(self._next_arrival_slot, end_slot):
            for task in self._arrivals.at(slot):
                task.arrival_slot = slot
                self._coming.append(task)
        self._next_arrival_slot = max(end_slot, self._next_arrival_slot)

    def _take_arrival(self, time: float, now: float) -> None:
        self._dispatcher.advance(time, now)
        self._tasks.accept(self._coming.popleft(), arrived_at=time, now=now)
