"""Access points, servers, and how each device hears the access points. docs/networks.md has the model."""

from dataclasses import dataclass
from typing import NamedTuple

from edgeloop.model.channel import GainTrace
from edgeloop.model.cpu import Cluster
from edgeloop.model.movement import Movement
from edgeloop.model.radio import Band, Link
from edgeloop.model.types import LARGEST, NONE, Floats

# What a device weighs in each slot. These keep the cost of a slot in proportion to the number of devices.
NEAR_ACCESS_POINTS = 4  # the fifth nearest is seldom within 10 dB of the nearest
NEAR_SERVERS = 8  # those of its near access points, two clouds, and two that still hold some of its work


@dataclass(frozen=True, eq=False)
class AccessPoint:
    """It has a band to itself."""

    name: str
    band: Band
    link: Link  # of a radio that is on it, but for the device's own transmit powers
    tx_power: float  # W
    handover: float  # s, for which a device that joins it is silent
    position: Floats | None = None
    bssid: str | None = None  # by which a real radio knows it


@dataclass(frozen=True, eq=False)
class Server:
    """Devices on its own access point reach it at once, and all others over its backhaul."""

    name: str
    cpu: tuple[Cluster, ...]
    weight: float
    shares_equally: bool = False  # its cycles, among the devices. Otherwise each task has a core
    access_point: int = NONE
    delay: float = 0.0  # s, each way over the backhaul
    rate: float = LARGEST  # bit/s, of the backhaul


class ServerRow(NamedTuple):
    """A server as the equations take it."""

    machine: int
    first_core: int  # among the cores of all servers
    end_core: int
    access_point: int
    delay: float
    rate: float


@dataclass(frozen=True)
class PathLoss:
    """The mean gain g₀(d₀/d)^θ at a distance, with log-normal shadowing, and the fading around it."""

    gain_at_1m: float
    exponent: float
    k_factor: float  # 0 for Rayleigh fading, and infinite for none
    shadowing: float  # dB: the standard deviation
    shadowing_distance: float  # m: shadows change over about so far


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a device is, and what it hears. With neither `path_loss` nor `traces`, its channel is to all alike."""

    movement: Movement | None = None
    path_loss: PathLoss | None = None
    traces: dict[int, GainTrace] | None = None  # by access point
    access_point: int = NONE  # the only one that it may use


@dataclass(frozen=True, eq=False)
class Network:
    """What a scenario has if it names servers or access points, or says where devices are."""

    access_points: tuple[AccessPoint, ...]
    placements: tuple[Placement, ...]  # by device
