"""The paper's queue dynamics, for fluid work."""

from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields


@equation
def work_done(frequency: float, slot: float, cycles_per_bit: float) -> float:
    """D = τf/L: the bits that `frequency` cycles per second get through in a slot."""
    return slot * frequency / cycles_per_bit


@equation
def drain_device(backlog: float, local_offer: float, radio_offer: float) -> tuple[float, float, float]:
    """The bits run locally, the bits offloaded, and the bits left. Only what the CPU leaves is offloaded."""
    local = min(backlog, local_offer)
    offloaded = min(backlog - local, radio_offer)
    return local, offloaded, backlog - local - offloaded


@equation
def drain_server(backlog: float, offer: float) -> tuple[float, float]:
    """The bits served, and the bits left."""
    served = min(backlog, offer)
    return served, backlog - served


@equation
def used_fraction(used: float, offered: float) -> float:
    """The part of an offer that found work; 0 if nothing was offered."""
    return min(used / offered, 1.0) if offered > 0 else 0.0


@equation
def spend_on_fluid(fields: DeviceFields, speed: float, rate: float, slot: float) -> tuple[float, float, float]:
    """One slot of a device's fluid work, at `speed` cycles and `rate` bits a second. It adds to the fields' flows.

    Returns the bits that are left of `device_backlog`, and the parts of the CPU's and the link's offer that were used.
    """
    local_offer = work_done(speed, slot, fields.cycles_per_bit)
    radio_offer = rate * slot
    local, offloaded, left = drain_device(fields.device_backlog, local_offer, radio_offer)
    fields.local += local
    fields.offloaded += offloaded
    return left, used_fraction(local, local_offer), used_fraction(offloaded, radio_offer)
