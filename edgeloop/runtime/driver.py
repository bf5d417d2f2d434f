"""Drives a machine's CPU as the model describes it, and reads its sensors. Both agents use it."""

from collections.abc import Sequence

from edgeloop.hardware.interfaces import Hardware, Vitals
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.model.cpu import Cluster, as_rows, cluster_clock, cluster_power
from edgeloop.protocol.messages import Readings

_ROUNDING = 1e-9  # a clock that falls short of a frequency by this part still gives it
_NOTICE_LENGTH = 500  # characters, so that a notice always fits a message
_NAME_LENGTH = 200  # a meter's name may hold a whole shell command

# A sensor's nonsense, such as a negative current, is left out. Otherwise the whole report would fail its bounds.
_LARGEST_READING = 1e12
_COLDEST = -273  # °C
_HOTTEST = 1000


class CpuDriver:
    """Turns a decision's frequencies into clocks, and says what those offer and draw."""

    def __init__(self, hardware: Hardware, cpu: Sequence[Cluster]) -> None:
        self.real = hardware.cpu.name != SIMULATED
        self.cores = sum(cluster.cores for cluster in cpu)
        self.max_frequencies = [cluster.max_frequency for cluster in cpu]
        self.idle_frequencies = [0.0] * len(cpu)
        self.frequencies = self.idle_frequencies  # of each cluster, as granted
        self.clocks: Sequence[float] = self.idle_frequencies  # in force
        self.mean_clock = 0.0  # over the cores
        self._cpu = hardware.cpu
        _, self._clusters, self._steps, _ = as_rows([cpu])

    def set(self, frequencies: Sequence[float]) -> float:
        """Set each cluster, within its limits. Returns the cycles per second on offer, over all cores."""
        self.frequencies = []
        wanted_clocks = []
        for index, cluster in enumerate(self._clusters):
            frequency = min(frequencies[index], cluster.max_frequency)
            self.frequencies.append(frequency)
            wanted_clocks.append(cluster_clock(cluster, self._steps, frequency))
        self.clocks = self._cpu.set_clocks(wanted_clocks)

        speed = 0.0
        clock_sum = 0.0
        for index, cluster in enumerate(self._clusters):
            speed += cluster.cores * min(self.frequencies[index], self.clocks[index] * (1 + _ROUNDING))
            clock_sum += cluster.cores * self.clocks[index]
        self.mean_clock = clock_sum / self.cores
        return speed

    def cycles_in(self, cpu_seconds: float) -> float:
        """0 on a simulated CPU, whose clock has nothing to do with how long a task really takes."""
        return cpu_seconds * self.mean_clock if self.real else 0.0

    def power(self, used: float) -> float:
        """Modelled watts, when the fraction `used` of the cycles on offer finds work."""
        total = 0.0
        for index, cluster in enumerate(self._clusters):
            total += cluster_power(cluster, self._steps, self.frequencies[index], used)
        return total


def read_sensors(hardware: Hardware, gain_age: float | None = None, goodput: float | None = None) -> Readings | None:
    """None if this machine measures nothing."""
    if hardware.meter is None and hardware.health is None and gain_age is None and goodput is None:
        return None
    vitals = hardware.health.read() if hardware.health else Vitals()
    watts = hardware.meter.read() if hardware.meter else None
    return Readings(
        metered_power=_if_within(watts, 0, _LARGEST_READING),
        measured_frequency=_if_within(vitals.clock, 0, _LARGEST_READING),
        temperature=_if_within(vitals.temperature, _COLDEST, _HOTTEST),
        load=_if_within(vitals.load, 0, _LARGEST_READING),
        throttled=vitals.throttled,
        gain_age=gain_age,
        goodput=goodput,
    )


def _if_within(value: float | None, least: float, most: float) -> float | None:
    return value if value is not None and least <= value <= most else None


def hardware_notices(hardware: Hardware) -> list[str]:
    """What went wrong, or came right again, since the last call."""
    return [notice[:_NOTICE_LENGTH] for part in hardware.parts for notice in part.notices()]


def describe_backends(hardware: Hardware) -> dict[str, str]:
    """The backends in use, for the run's record."""
    backends = {"cpu": hardware.cpu.name, "radio": hardware.radio.name}
    if hardware.meter:
        backends["meter"] = hardware.meter.name[:_NAME_LENGTH]
    return backends
