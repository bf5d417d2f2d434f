"""Drives a machine's CPU as the model describes it, and reads its sensors. Both agents use it."""

from collections.abc import Sequence

from edgeloop.hardware.interfaces import Hardware, Vitals
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.model.cpu import CORES, MAX_FREQUENCY, Cluster, as_rows, cluster_clock, cluster_power
from edgeloop.protocol.messages import Readings


class CpuDriver:
    def __init__(self, hardware: Hardware, cpu: Sequence[Cluster]) -> None:
        self.real = hardware.cpu.name != SIMULATED
        self.cores = sum(cluster.cores for cluster in cpu)
        self.top = [cluster.max_frequency for cluster in cpu]
        self.frequencies = [0.0] * len(cpu)  # of each cluster, as granted
        self.clocks: Sequence[float] = self.frequencies  # in force
        self.mean_clock = 0.0
        self._cpu = hardware.cpu
        self._clusters, self._steps = as_rows([cpu])

    def set(self, frequencies: Sequence[float]) -> float:
        """Set each cluster, within its limits. Returns the cycles per second on offer, over all cores."""
        granted = []
        clocks = []
        speed = 0.0
        ticks = 0.0
        for index, cluster in enumerate(self._clusters):
            granted.append(frequency := min(frequencies[index], cluster[MAX_FREQUENCY]))
            clocks.append(cluster_clock(cluster, self._steps, frequency))
        self.frequencies = granted
        self.clocks = self._cpu.set_clocks(clocks)
        for index, cluster in enumerate(self._clusters):
            speed += cluster[CORES] * min(granted[index], self.clocks[index] * (1 + 1e-9))
            ticks += cluster[CORES] * self.clocks[index]
        self.mean_clock = ticks / self.cores
        return speed

    def cycles_in(self, cpu_seconds: float) -> float:
        """0 on a simulated CPU, whose clock has nothing to do with how long a task really takes."""
        return cpu_seconds * self.mean_clock if self.real else 0.0

    def power(self, used: float) -> float:
        """Modelled watts."""
        total = 0.0
        for index, cluster in enumerate(self._clusters):
            total += cluster_power(cluster, self._steps, self.frequencies[index], used)
        return total


def read_sensors(hardware: Hardware, gain_age: float | None = None, goodput: float | None = None) -> Readings | None:
    if hardware.meter is None and hardware.health is None and gain_age is None and goodput is None:
        return None
    vitals = hardware.health.read() if hardware.health else Vitals()
    watts = hardware.meter.read() if hardware.meter else None
    # A sensor's nonsense, such as a negative current, must not cost the whole report.
    watts, clock, load = (_within(value, 0, 1e12) for value in (watts, vitals.clock, vitals.load))
    return Readings(watts, clock, _within(vitals.temperature, -273, 1000), load, vitals.throttled, gain_age, goodput)


def _within(value: float | None, least: float, most: float) -> float | None:
    return value if value is not None and least <= value <= most else None


def notices(hardware: Hardware) -> list[str]:
    return [notice[:500] for part in hardware.parts for notice in part.notices()]


def describe(hardware: Hardware) -> dict[str, str]:
    """The backends in use, for the run's record."""
    return {"cpu": hardware.cpu.name, "radio": hardware.radio.name} | (
        {"meter": hardware.meter.name[:200]} if hardware.meter else {}
    )
