"""A device's work, slot by slot: the paper's fluid, or whole tasks."""

from device_agent.keeper import Keeper
from device_agent.uplink import Pace
from edgeloop.model.arrivals import bits_per_slot
from edgeloop.model.queues import drain_device, used_fraction, work_done
from edgeloop.model.streams import Cursor
from edgeloop.protocol.messages import DeviceSetup
from edgeloop.runtime.job import MOST_RUNNING
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Task


class FluidWork:
    """Numbers only: the offloaded bits reach the server in the controller's messages."""

    def __init__(self, setup: DeviceSetup) -> None:
        run = setup.run
        device = setup.device
        self.backlog = 0.0
        self._arrived = 0.0
        self._local = 0.0
        self._offloaded = 0.0
        self._slot = run.slot
        self._cycles_per_bit = device.cycles_per_bit
        self._arrivals = Cursor(bits_per_slot(block).tolist() for block in device.arrival_blocks(run.seed, run.slot))

    def spend(self, speed: float, radio_offer: float) -> tuple[float, float]:
        """Returns the parts of the CPU's and the radio's offer that found work."""
        local_offer = work_done(speed, self._slot, self._cycles_per_bit)
        local, offloaded, self.backlog = drain_device(self.backlog, local_offer, radio_offer)
        self._local += local
        self._offloaded += offloaded
        return used_fraction(local, local_offer), used_fraction(offloaded, radio_offer)

    def close(self, slots: range, now: float) -> None:
        for slot in slots:
            bits = self._arrivals.at(slot)
            self.backlog += bits
            self._arrived += bits

    def take_flows(self) -> tuple[float, float, float]:
        """The bits that arrived, ran locally and were offloaded since the last call."""
        flows = self._arrived, self._local, self._offloaded
        self._arrived = 0.0
        self._local = 0.0
        self._offloaded = 0.0
        return flows


class TaskWork:
    """On a real CPU a covered task starts at once, and stays in the backlog while it runs.

    On a simulated one it starts as its slot ends, so that its latency follows the model.
    """

    def __init__(self, setup: DeviceSetup, keeper: Keeper, real_cpu: bool) -> None:
        self._keeper = keeper
        self._real_cpu = real_cpu and setup.run.realtime
        self._slot = setup.run.slot
        self._arrivals = Cursor(task_blocks(setup.device, setup.run.seed, setup.run.slot))
        self._covered: list[Task] = []
        self._local = 0
        self._offloaded = 0

    @property
    def backlog(self) -> int:
        running = sum(task.bits for task in self._keeper.running.values()) if self._real_cpu else 0
        return self._keeper.queue.backlog + running

    def spend(self, speed: float, radio_offer: float, pace: Pace, signal: bool, now: float) -> tuple[float, float]:
        keeper = self._keeper
        cycles = speed * self._slot
        if not signal or not keeper.uplink.reachable:
            keeper.queue.abandon_transfer()
        covered, cycles_used = keeper.queue.compute(cycles if len(keeper.running) < MOST_RUNNING else 0.0)
        keeper.running.update((task.id, task) for task in covered)
        self._covered += covered
        self._local += sum(task.bits for task in covered)
        if self._real_cpu:
            self.start_covered(pace.slot)

        pieces, bits_used = keeper.queue.transmit(radio_offer if keeper.uplink.can_send(now) else 0.0)
        keeper.uplink.send(pieces, pace, now)
        self._offloaded += sum(piece.task.bits for piece in pieces if piece.last)
        return used_fraction(cycles_used, cycles), used_fraction(bits_used, radio_offer)

    def start_covered(self, slot: int) -> None:
        self._keeper.execute(self._covered, slot)
        self._covered = []

    def close(self, slots: range, now: float) -> None:
        self.start_covered(slots.start)
        for slot in slots:
            for task in self._arrivals.at(slot):
                self._keeper.accept(task, slot, now)

    def take_flows(self) -> tuple[float, float, float]:
        flows = self._keeper.arrived_bits, self._local, self._offloaded
        self._keeper.arrived_bits = 0
        self._local = 0
        self._offloaded = 0
        return flows
