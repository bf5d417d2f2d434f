"""A device's work, slot by slot: the paper's fluid, or whole tasks. Both keep the device's flows and backlog."""

from device_agent.task_manager import TaskManager
from device_agent.uplink import Pace
from edgeloop.model.arrivals import bits_per_slot
from edgeloop.model.fields import DeviceFields
from edgeloop.model.queues import drain_device, used_fraction, work_done
from edgeloop.model.streams import Cursor
from edgeloop.protocol.messages import DeviceSetup
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Task


class FluidWork:
    """Numbers only: the offloaded bits reach the server in the controller's messages."""

    def __init__(self, setup: DeviceSetup, fields: DeviceFields) -> None:
        run = setup.run
        self.backlog = 0.0  # bits
        self._fields = fields
        self._slot_length = run.slot
        self._cycles_per_bit = setup.device.cycles_per_bit
        blocks = setup.device.arrival_blocks(run.seed, run.slot)
        self._arrivals = Cursor(bits_per_slot(block).tolist() for block in blocks)

    def spend(self, speed: float, radio_offer: float) -> tuple[float, float]:
        """Returns the parts of the CPU's and the radio's offer that found work."""
        local_offer = work_done(speed, self._slot_length, self._cycles_per_bit)
        local, offloaded, self.backlog = drain_device(self.backlog, local_offer, radio_offer)
        self._fields.local += local
        self._fields.offloaded += offloaded
        return used_fraction(local, local_offer), used_fraction(offloaded, radio_offer)

    def close(self, slots: range, now: float) -> None:
        """Take in the arrivals of the slots that have ended."""
        for slot in slots:
            bits = self._arrivals.at(slot)
            self.backlog += bits
            self._fields.arrived += bits

    def update_fields(self) -> None:
        """Before each report."""
        self._fields.device_backlog = self.backlog


class TaskWork:
    """On a real CPU a covered task starts at once, and stays in the backlog while it runs.

    On a simulated one it starts as its slot ends, so that its latency follows the model.
    """

    def __init__(self, setup: DeviceSetup, fields: DeviceFields, tasks: TaskManager, real_cpu: bool) -> None:
        self._fields = fields
        self._tasks = tasks
        self._starts_at_once = real_cpu and setup.run.realtime
        self._slot_length = setup.run.slot
        self._arrivals = Cursor(task_blocks(setup.device, setup.run.seed, setup.run.slot))
        self._covered: list[Task] = []  # by credit, and not yet with the workers

    @property
    def backlog(self) -> int:
        """In bits."""
        running = sum(task.bits for task in self._tasks.running.values()) if self._starts_at_once else 0
        return self._tasks.queue.backlog + running

    def spend(self, speed: float, radio_offer: float, pace: Pace, has_signal: bool, now: float) -> tuple[float, float]:
        """Returns the parts of the CPU's and the radio's offer that found work."""
        tasks = self._tasks
        if not has_signal or not tasks.uplink.reachable:
            tasks.queue.abandon_transfer()
        cycles = speed * self._slot_length
        covered, cycles_used = tasks.compute(cycles)
        self._covered += covered
        self._fields.local += sum(task.bits for task in covered)
        if self._starts_at_once:
            self.start_covered(pace.slot)

        pieces, bits_used = tasks.queue.transmit(radio_offer if tasks.uplink.can_send(now) else 0.0)
        tasks.uplink.send(pieces, pace, now)
        self._fields.offloaded += sum(piece.task.bits for piece in pieces if piece.last)
        return used_fraction(cycles_used, cycles), used_fraction(bits_used, radio_offer)

    def start_covered(self, slot: int) -> None:
        self._tasks.execute(self._covered, slot)
        self._covered = []

    def close(self, slots: range, now: float) -> None:
        """Take in the arrivals of the slots that have ended."""
        self.start_covered(slots.start)
        for slot in slots:
            for task in self._arrivals.at(slot):
                self._tasks.accept(task, slot, now)

    def update_fields(self) -> None:
        """Before each report."""
        self._fields.device_backlog = self.backlog
        self._fields.arrived = self._tasks.arrived_bits  # applications' tasks too
        self._tasks.arrived_bits = 0
