"""The phases of the check. Each differs from another in one thing, so that a difference has one cause."""

from enum import StrEnum
from typing import NamedTuple

LOW_CLOCK = 0.5  # of the top one. A CPU with steps takes one at or above that: 1500 MHz, on a Pi 5

# Seconds at each end of a phase.
QUIET_EDGE = 0.5  # without tasks, so that a clock is in force before the first one, and until after the last
UNMETERED_EDGE = 1.5  # whose power does not count: the load is starting or ending, and a meter's mean may lag


class Work(StrEnum):
    """What the devices' tasks do."""

    NONE = "idle"
    LOCAL = "local"
    OFFLOADED = "offloaded"


class Phase(NamedTuple):
    """A stretch of the run. The CPUs that have work run at one clock, and all others idle."""

    work: Work
    clock: float  # as a part of the top one
    turn: int  # with more servers than devices, the devices offload to them in turns
    slots: range

    @property
    def name(self) -> str:
        if self.work is Work.NONE:
            return str(self.work)
        turn = f" {self.turn + 1}" if self.turn else ""
        return f"{self.work}{turn}, {'low' if self.clock == LOW_CLOCK else 'top'} clock"

    def metered_slots(self, slot: float) -> range:
        edge = round(UNMETERED_EDGE / slot)
        return range(self.slots.start + edge, self.slots.stop - edge)


def phases_of(phase_slots: int, turns: int) -> list[Phase]:
    """In their order, each `phase_slots` long."""
    busy = [(Work.LOCAL, 0), *((Work.OFFLOADED, turn) for turn in range(turns))]
    kinds = [(Work.NONE, 0.0, 0), *((work, clock, turn) for work, turn in busy for clock in (LOW_CLOCK, 1.0))]
    return [
        Phase(work=work, clock=clock, turn=turn, slots=range(index * phase_slots, (index + 1) * phase_slots))
        for index, (work, clock, turn) in enumerate(kinds)
    ]
