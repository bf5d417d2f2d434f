"""Which queues the server's cycles go to."""

import heapq

from edgeloop.compiled import kernel
from edgeloop.model.types import Floats


@kernel
def share_out_cycles(cycles: float, priority: Floats, backlog: Floats, cycles_per_bit: Floats, served: Floats) -> None:
    """The delay-improved mechanism: empty the queues in the order of `priority`/L, while the cycles last.

    Ties go to the lower index. As in the paper, the last in that order is offered any cycles left over.
    """
    waiting = [(0.0, 0) for _ in range(0)]
    last, lowest = 0, priority[0] / cycles_per_bit[0]
    for device in range(len(served)):
        served[device] = 0.0
        rank = priority[device] / cycles_per_bit[device]
        if rank <= lowest:
            last, lowest = device, rank
        if backlog[device] > 0:
            waiting.append((-rank, device))
    heapq.heapify(waiting)
    while waiting:
        device = heapq.heappop(waiting)[1]
        needed = backlog[device] * cycles_per_bit[device]
        if needed > cycles:
            served[device] = cycles / cycles_per_bit[device]
            return
        served[device] = backlog[device]
        cycles -= needed
    served[last] += cycles / cycles_per_bit[last]
