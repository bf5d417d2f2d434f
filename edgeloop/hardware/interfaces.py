"""What an agent needs from its machine.

The control loop calls these methods every slot, so none of them may block or raise, apart from `activate`.
A backend that can stall works on a thread of its own, and tells of trouble through `notices`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from edgeloop.model.cpu import ClusterLimits


class Part:
    """The life cycle that all parts share."""

    name: str  # the backend, as records show it

    def activate(self) -> None:
        """Take the hardware over. Raises EdgeloopError, with the remedy, if it is missing or forbidden."""

    def deactivate(self) -> None:
        """Put back what `activate` found."""

    def notices(self) -> list[str]:
        """What went wrong, or came right again, since the last call."""
        return []


class Cpu(Part, ABC):
    limits: tuple[ClusterLimits, ...] = ()  # known once active; none means any frequency
    core_ids: tuple[int, ...] = ()  # online CPUs, cluster by cluster, to pin workers to; none means unpinned

    @abstractmethod
    def set_clocks(self, clocks: Sequence[float]) -> Sequence[float]:
        """Set the first `len(clocks)` clusters, in Hz. Returns the clocks in force, after clamping."""


class Radio(Part, ABC):
    @abstractmethod
    def sense(self) -> tuple[float, float] | None:
        """The latest RSSI in dBm and its age in seconds, or None without a reading."""

    @abstractmethod
    def set_tx_power(self, watts: float) -> float:
        """Ask for a transmit power, which is never exceeded. Returns the power in force."""

    def bitrate(self) -> float | None:
        """The link's own transmit rate in bit/s, where the driver gives one."""
        return None


class PowerMeter(Part, ABC):
    @abstractmethod
    def read(self) -> float | None:
        """Watts, or None if there is no fresh reading."""


@dataclass(frozen=True, slots=True)
class Vitals:
    """None stands for what this machine cannot tell."""

    temperature: float | None = None  # °C
    load: float | None = None  # 0 to 1, over all cores
    clock: float | None = None  # Hz, as measured, not as requested
    throttled: bool | None = None


class HealthProbe(Part, ABC):
    @abstractmethod
    def read(self) -> Vitals:
        """The latest fresh readings."""


@dataclass(frozen=True)
class Hardware:
    """One machine's parts, each chosen alone."""

    cpu: Cpu
    radio: Radio
    meter: PowerMeter | None = None
    health: HealthProbe | None = None

    @property
    def parts(self) -> list[Part]:
        return [part for part in (self.cpu, self.radio, self.meter, self.health) if part is not None]
