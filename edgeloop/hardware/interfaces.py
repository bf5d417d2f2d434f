"""What an agent needs from its machine.

The control loop calls these methods every slot, so none of them may block or raise, apart from `activate`.
A backend that can stall works on a thread of its own, and reports problems through `notices`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from edgeloop.model.cpu import ClusterLimits


class Backend:
    """Drives one part of a machine, real or simulated. This is the life cycle that all backends share."""

    name: str  # as records show it, such as "cpufreq" or "simulated"

    def activate(self) -> None:
        """Take the hardware over. Raises EdgeloopError, with the remedy, if it is missing or forbidden."""

    def deactivate(self) -> None:
        """Restore the settings that `activate` found."""

    def notices(self) -> list[str]:
        """What went wrong, or came right again, since the last call."""
        return []


class Cpu(Backend, ABC):
    """Sets the clock of each cluster. A cluster is a group of cores that share a clock."""

    limits: tuple[ClusterLimits, ...] = ()  # known once active; empty if any frequency will do
    core_ids: tuple[int, ...] = ()  # online CPUs, cluster by cluster, to pin workers to; empty to leave them unpinned

    @abstractmethod
    def set_clocks(self, clocks: Sequence[float]) -> Sequence[float]:
        """Set the first `len(clocks)` clusters, in Hz. Returns the clocks in force, after clamping."""

    def applied_clocks(self, steady_since: float) -> dict[int, float | None]:
        """By CPU in use: the clock in force, or None if it has changed since then. Any thread may call this."""
        return {}


class RssiReading(NamedTuple):
    """How strongly a device hears its access point."""

    rssi_dbm: float
    age: float  # seconds since it was read


class Radio(Backend, ABC):
    """Reads the strength of the wireless link, and sets the transmit power."""

    @abstractmethod
    def sense(self) -> RssiReading | None:
        """The latest signal strength, or None if there is no fresh reading."""

    @abstractmethod
    def set_tx_power(self, watts: float) -> float:
        """Ask for a transmit power, which is never exceeded. Returns the power in force."""

    def bssid(self) -> str | None:
        """The address of the access point that it is on, in lower case, where the driver gives one."""
        return None

    def bitrate(self) -> float | None:
        """The link's own transmit rate in bit/s, where the driver gives one."""
        return None

    def expect_traffic(self, hosts: Sequence[str], wired: bool) -> None:
        """Give notice whenever the way to one of these servers is not over this radio or, if `wired`, is."""


class MeanPower(NamedTuple):
    """What a meter read over a stretch of time."""

    watts: float | None  # the mean over the part that its readings cover; None if they cover none
    coverage: float  # that part, from 0 to 1


class PowerMeter(Backend, ABC):
    """Measures the power that the machine draws."""

    @abstractmethod
    def take_mean(self) -> MeanPower:
        """Over the time since the last call."""


@dataclass(frozen=True, slots=True)
class Vitals:
    """Readings of a CPU's health. None stands for what this machine cannot measure."""

    temperature: float | None = None  # °C
    load: float | None = None  # 0 to 1, over all cores
    clock: float | None = None  # Hz, as measured, not as requested
    throttled: bool | None = None


class HealthProbe(Backend, ABC):
    """Reads a CPU's temperature, load, real clock and throttling."""

    @abstractmethod
    def read(self) -> Vitals:
        """The latest fresh readings."""


@dataclass(frozen=True)
class Hardware:
    """The backend for each part of one machine. Real and simulated ones can be mixed."""

    cpu: Cpu
    radio: Radio
    meter: PowerMeter | None = None
    health: HealthProbe | None = None
    board: str | None = None  # its model, if it has one and a real CPU or a meter is in use

    @property
    def parts(self) -> list[Backend]:
        """The backends that are present, in the order in which they are activated."""
        backends = (self.cpu, self.radio, self.meter, self.health)
        return [backend for backend in backends if backend is not None]
