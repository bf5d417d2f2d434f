"""What judging a machine can find, and by how much a measurement may differ before that is a finding."""

from typing import NamedTuple


class Cause(NamedTuple):
    """Why a machine fails."""

    name: str  # docs/checking-a-lab.md lists these
    evidence: str
    remedy: str
    workload: str | None = None  # if it is of one alone


class NotChecked(NamedTuple):
    """What the check could not measure, and so does not prove."""

    subject: str
    reason: str


Finding = Cause | NotChecked


class Tolerance(NamedTuple):
    """A part of the expected value, and an amount on top of that for values near 0."""

    part: float
    amount: float

    def margin(self, expected: float) -> float:
        return self.part * abs(expected) + self.amount

    def allows(self, expected: float, measured: float) -> bool:
        return abs(measured - expected) <= self.margin(expected)

    def is_exceeded(self, expected: float, measured: float) -> bool:
        """For where less than was expected is no fault."""
        return measured > expected + self.margin(expected)


# These are judgements. None has been tuned on physical boards.
# Watts. A profile is often from another board of the same kind, at another temperature.
IDLE_POWER = Tolerance(part=0.15, amount=0.05)
# Of the watts above idle. A profile has one figure for a busy core, and workloads differ in what they draw.
BUSY_POWER = Tolerance(part=0.25, amount=0.05)
IDLE_DRIFT = (
    0.03  # of the idle power, on top of BUSY_POWER: that drifts as a machine warms, and a rise is taken from it
)
# Seconds. Costs are fitted to about 10%, and tasks that run side by side slow each other down.
RUN_TIME = Tolerance(part=0.2, amount=0.002)
# Seconds. The model leaves out making a task's input, and its way to a worker and back.
LATENCY = Tolerance(part=0.25, amount=0.02)
# Seconds. Wi-Fi's rate varies widely at one signal strength, and few scenarios state its round trip.
LINK_TIME = Tolerance(part=0.5, amount=0.01)
LEAST_COVERAGE = 0.8  # of the time. With less, a meter's mean may miss too much of an uneven load
MOST_LATE = 0.1  # of the slots. Wi-Fi stalls now and then, but with more a policy often acts on old news
