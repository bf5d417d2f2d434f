"""Drives a machine's CPU as the model describes it, and reads its sensors. Both agents use it."""

from collections.abc import Sequence

from edgeloop.hardware.interfaces import Hardware, Vitals
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.model.cpu import Cluster, as_rows
from edgeloop.model.cpu_slot import choose_clocks, fluid_power, mean_clock, offered_speed, share_clocks
from edgeloop.model.fields import DeviceFields, ServerFields
from edgeloop.protocol.messages import Readings

_NOTICE_LENGTH = 500  # characters, so that a notice always fits a message
_NAME_LENGTH = 200  # likewise, for the name of a meter or a board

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
        self.clocks = self.idle_frequencies  # in force
        self._cpu = hardware.cpu
        rows = as_rows([cpu])
        self._machine = rows.machines[0]
        self._clusters = rows.clusters
        self._steps = rows.steps

    @property
    def mean_clock(self) -> float:
        """Over the cores."""
        return mean_clock(self._machine, self._clusters, self.clocks)

    def set(self, frequencies: Sequence[float]) -> float:
        """Set each cluster, within its limits. Returns the cycles per second on offer, over all cores."""
        self.frequencies = list(map(min, frequencies, self.max_frequencies))
        wanted_clocks = self.idle_frequencies.copy()
        choose_clocks(self._machine, self._clusters, self._steps, self.frequencies, wanted_clocks)
        self.clocks = list(self._cpu.set_clocks(wanted_clocks))
        return offered_speed(self._machine, self._clusters, self.frequencies, self.clocks)

    def cluster_frequencies(self, core_frequencies: list[float]) -> list[float]:
        frequencies = self.idle_frequencies.copy()
        share_clocks(self._machine, self._clusters, core_frequencies, frequencies)
        return frequencies

    def fluid_power(self, used: float) -> float:
        """Modelled watts, when the fraction `used` of the cycles on offer finds fluid work."""
        return fluid_power(self._machine, self._clusters, self._steps, self.frequencies, used)


def read_sensors(
    hardware: Hardware,
    fields: DeviceFields | ServerFields,
    gain_age: float | None = None,
    goodput: float | None = None,
) -> Readings | None:
    """Once for each report. None if this machine measures nothing. What has no place in it goes in `fields`."""
    if hardware.meter is None and hardware.health is None and gain_age is None and goodput is None:
        return None
    vitals = hardware.health.read() if hardware.health else Vitals()
    watts = None
    if hardware.meter is not None:
        watts, fields.meter_coverage = hardware.meter.take_mean()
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
    """The backends in use and the board, for the run's record."""
    backends = {"cpu": hardware.cpu.name, "radio": hardware.radio.name}
    if hardware.meter:
        backends["meter"] = hardware.meter.name[:_NAME_LENGTH]
    if hardware.board:
        backends["board"] = hardware.board[:_NAME_LENGTH]
    return backends
