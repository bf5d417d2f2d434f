"""Where a run's slots lie in the time that an agent's task engine keeps."""

from dataclasses import dataclass


@dataclass(slots=True)
class Timeline:
    """That time is the agent's clock or, in lockstep, `virtual`."""

    slot_length: float
    virtual: bool
    slot_0_at: float = 0.0

    def time_of(self, slot: int, instant: float = 0.0) -> float:
        """`instant` says how far into the slot, from 0 to 1."""
        return self.slot_0_at + (slot + instant) * self.slot_length

    def instant_of(self, time: float, slot: int) -> float:
        return (time - self.time_of(slot)) / self.slot_length
