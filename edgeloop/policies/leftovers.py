"""Keeps the paper's policies from stranding the last whole tasks.

A CPU with a table, or a radio, starts only when the backlog passes a threshold that grows with V. Once arrivals stop,
what is below it would wait for ever. So a queue that is left alone for long is shown to the solver as a longer one.
"""

from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, kernel
from edgeloop.model.radio import Link
from edgeloop.model.records import Records
from edgeloop.model.types import Integers
from edgeloop.policies.buffers import DecisionBuffer

_PATIENCE = 32  # slots without service or arrivals. That is long enough to wait out a fade
_MOST_DOUBLINGS = 40  # enough to make a bit look like a terabit


class Wait:
    """One device's queue, at the device or at the server."""

    backlog: float  # bit, in the last slot
    unserved_slots: int  # since it last grew


class Leftovers(NamedTuple):
    """All that `magnify_leftovers` reads and writes."""

    device_indices: Integers  # of those with whole tasks
    links: Records[Link]  # by device
    at_device: Records[Wait]  # by device
    at_server: Records[Wait]
    observed: Records[DeviceFields]
    decision: DecisionBuffer  # still that of the last slot


@kernel
def magnify_leftovers(bundled: Bundle[Leftovers]) -> None:
    """Once patience has run out, double an observed backlog for each further slot in which it gets no service."""
    leftovers = bundled.contents
    decision = leftovers.decision
    server_ran = decision.core_frequency.sum() > 0
    for index in leftovers.device_indices:
        observed = leftovers.observed[index]
        has_sent = decision.tx_power[index] > 0 or (leftovers.links[index].wired and decision.share[index] > 0)
        device_ran = has_sent or decision.device_frequency[index] > 0
        observed.device_backlog = magnified(leftovers.at_device[index], observed.device_backlog, device_ran)
        observed.server_backlog = magnified(leftovers.at_server[index], observed.server_backlog, server_ran)


@equation
def magnified(wait: Wait, backlog: float, was_served: bool) -> float:
    """The backlog to show. Call it once in each slot."""
    if backlog == 0 or backlog > wait.backlog:
        wait.unserved_slots = 0
    elif not was_served:
        wait.unserved_slots += 1
    wait.backlog = backlog
    return backlog * (1 << min(max(wait.unserved_slots - _PATIENCE, 0), _MOST_DOUBLINGS))
