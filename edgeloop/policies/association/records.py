"""What a `PathChooser` keeps from slot to slot."""

from typing import NamedTuple

from edgeloop.model.fields import DeviceFields
from edgeloop.model.records import Records
from edgeloop.model.routing import NetworkView
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.association.cells import Cells
from edgeloop.policies.buffers import DecisionBuffer


class Rule(NamedTuple):
    """How paths are chosen. With none of these, a device takes its strongest access point and the nearest server."""

    balances_access_points: bool = False
    keeps_access_points: bool = False  # while they have a signal, for the policy to choose in each slot
    balances_servers: bool = False
    weighs_backlogs: bool = False  # of the servers, and so chooses afresh in each slot


class Demand:
    """What one device asks of the network."""

    weight: float  # w. Above 0
    task_bits: float  # of a typical task. 0 for fluid work
    patience: float  # s: it takes the server that costs least energy, of those that are this quick
    slots_seen: int
    arrival_rate: float  # bit/s: a running mean
    sending_rate: float  # likewise


class BandLoad:
    """Sums over the devices on one access point, or what one of them adds to those."""

    efficiency: float  # y, nat/s/Hz: that the band must reach
    power: float  # E, weighted W: if it had no end of spectrum
    busy: float  # u: the part of the time that they would take at full power


class ServerLoad:
    """One server."""

    weight: float  # Above 0
    cluster: int  # its fastest
    capacity: float  # cycle/s
    hertz: float  # cycle/s: of the devices that send to it
    waiting_cycles: float
    backhaul_users: int
    backhaul_load: float  # bit/s: the mean that those send


class Choice(NamedTuple):
    """All that the kernels which choose paths read and write."""

    rule: Rule
    system: SystemTables  # its bands and links follow the chosen paths
    network: NetworkView
    observed: Records[DeviceFields]
    demands: Records[Demand]
    bands: Records[BandLoad]
    servers: Records[ServerLoad]
    cells: Cells
    decision: DecisionBuffer  # its `access_point` and `server`
    gain: Floats  # on each chosen path
    rate_scale: Floats  # likewise, with the part of the slot that a handover leaves
