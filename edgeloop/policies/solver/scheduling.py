"""Which queues the server's cycles go to."""

import heapq

from edgeloop.model.kernel import kernel
from edgeloop.model.types import Floats


@kernel
def share_out_cycles(cycles: float, priority: Floats, backlog: Floats, cycles_per_bit: Floats, served: Floats) -> None:
    """The delay-improved mechanism: empty the queues in the order of `priority`/L, while the cycles last.

    Ties go to the lower index. As in the paper, the last in that order is offered any cycles left over.
    """
    last = 0
    lowest = priority[0] / cycles_per_bit[0]
    total = 0.0
    for device in range(len(served)):
        served[device] = backlog[device]
        total += backlog[device] * cycles_per_bit[device]
        if priority[device] / cycles_per_bit[device] <= lowest:
            last = device
            lowest = priority[device] / cycles_per_bit[device]
    if total <= cycles:  # then the order does not matter
        served[last] += (cycles - total) / cycles_per_bit[last]
        return

    waiting = [(-priority[i] / cycles_per_bit[i], i) for i in range(len(served)) if backlog[i] > 0]
    heapq.heapify(waiting)
    served[:] = 0.0
    while waiting and cycles > 0:
        device = heapq.heappop(waiting)[1]
        served[device] = min(backlog[device], cycles / cycles_per_bit[device])
        cycles -= backlog[device] * cycles_per_bit[device]
