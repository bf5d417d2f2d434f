"""The paper's queue dynamics, for fluid work."""

from edgeloop.model.equation import equation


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
