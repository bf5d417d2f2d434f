"""The boards, the tasks and the cases. Every figure here is made up, in the range of a Raspberry Pi."""

import random
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from validation.board import BoardSpec

SLOT = 0.1  # seconds
LEAD_IN = 2.0  # seconds from slot 0 to the start of the arrivals, in which the application connects
# Seconds for which tasks keep coming after those that count. Otherwise the last would meet an emptying system.
COOL_DOWN = 5.0
LINK_RATE = 20e6  # bit/s of TCP payload, each way
RESULT_RATIO = 0.1  # a result's size over its input's
_SIZE_SPREAD = 0.5  # sizes are uniform within this part of their mean, either way

# The first busy core wakes the caches and the memory too, so it adds 40% of what four do.
BOARDS = {
    "four-core": BoardSpec(
        {
            600e6: (1.60, 1.92, 2.10, 2.26, 2.40),
            900e6: (1.62, 2.16, 2.47, 2.74, 2.97),
            1200e6: (1.65, 2.47, 2.94, 3.35, 3.70),
            1500e6: (1.69, 2.85, 3.52, 4.10, 4.59),
            1800e6: (1.74, 3.34, 4.26, 5.06, 5.74),
        }
    ),
    "one-core": BoardSpec(
        {
            600e6: (0.60, 1.10),
            800e6: (0.61, 1.36),
            1000e6: (0.63, 1.68),
        }
    ),
    "server": BoardSpec(
        {
            800e6: (5.00, 5.48, 5.76, 6.00, 6.20),
            1200e6: (5.03, 5.87, 6.35, 6.77, 7.13),
            1600e6: (5.07, 6.39, 7.15, 7.81, 8.37),
            2000e6: (5.12, 7.04, 8.14, 9.10, 9.92),
        }
    ),
}


@dataclass(frozen=True)
class Work:
    """A workload of workloads.py, and the policies' parameters that suit it."""

    name: str
    mean_bytes: int
    fixed_cycles: float
    cycles_per_bit: float
    V: float  # for lyapunov-improved: the lowest clock starts at a backlog of about a task or two
    target_delay: float  # seconds: between three and four times a task's time at the top clock

    def cycles(self, size_bytes: int) -> float:
        return self.fixed_cycles + self.cycles_per_bit * 8 * size_bytes


# 120 and 600 million cycles on average: 67 and 333 ms at 1.8 GHz.
SHORT = Work(name="short", mean_bytes=20_000, fixed_cycles=60e6, cycles_per_bit=375, V=1e11, target_delay=0.25)
LONG = Work(name="long", mean_bytes=100_000, fixed_cycles=300e6, cycles_per_bit=375, V=3e11, target_delay=1.0)


def result_of(data: bytes) -> bytes:
    """What either workload returns."""
    return data[: round(RESULT_RATIO * len(data))]


class Arrival(NamedTuple):
    """One task of a schedule."""

    time: float  # seconds from slot 0
    size_bytes: int


@dataclass(frozen=True)
class Case:
    """One row of the table."""

    policy: str
    offloaded: bool
    load: float  # the cycles that arrive, over `capacity`
    work: Work

    @property
    def place(self) -> str:
        return "offloaded" if self.offloaded else "local"

    @property
    def name(self) -> str:
        return f"{self.policy}/{self.place}/{100 * self.load:.0f}/{self.work.name}"

    @property
    def device_board(self) -> str:
        """No policy here can be told to offload, so a device that is to offload gets a board too small for its load."""
        return "one-core" if self.offloaded else "four-core"

    @property
    def capacity(self) -> float:
        """Cycles per second of the CPUs that its tasks can reach, at their top clocks."""
        device = BOARDS[self.device_board].capacity
        return device + BOARDS["server"].capacity if self.offloaded else device


CASES = [
    Case(policy=policy, offloaded=offloaded, load=load, work=work)
    for policy, offloaded, load, work in product(
        ("max-performance", "lyapunov-improved", "target-delay"), (False, True), (0.3, 0.7), (SHORT, LONG)
    )
]


@dataclass(frozen=True)
class Trial:
    """A case, with the choices of one run of the check."""

    case: Case
    seconds: int  # for which the tasks that count arrive
    seed: int
    cost_factor: float = 1.0  # the cycles that the scenario states, over the true ones

    @property
    def measured_until(self) -> float:
        """Seconds from slot 0. Earlier arrivals count, and so does the energy until then."""
        return LEAD_IN + self.seconds

    @property
    def duration(self) -> float:
        return self.measured_until + COOL_DOWN

    def schedule(self) -> list[Arrival]:
        """Poisson arrivals, given their number: that is fixed, so that the load is the one stated."""
        work = self.case.work
        rate = self.case.load * self.case.capacity / work.cycles(work.mean_bytes)
        draw = random.Random(self.seed)
        arrivals = []
        for start, seconds in ((LEAD_IN, self.seconds), (self.measured_until, COOL_DOWN)):
            for _ in range(round(rate * seconds)):
                size = work.mean_bytes * draw.uniform(1 - _SIZE_SPREAD, 1 + _SIZE_SPREAD)
                arrivals.append(Arrival(time=start + seconds * draw.random(), size_bytes=round(size)))
        return sorted(arrivals)
