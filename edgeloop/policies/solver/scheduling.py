"""Which queues the server's cycles go to."""

import heapq

from edgeloop.model.kernel import kernel
from edgeloop.model.types import Floats


@kernel
def share_out_cycles(cycles: float, priority: Floats, backlog: Floats, cycles_per_bit: Floats, served: Floats) -> None:
    """The delay-improved mechanism: empty the queues in the order of `priority`/L, while the cycles last.

    It fills in the bits `served`. Ties go to the lower index. As in the paper, the last in that order is offered
    any cycles left over.
    """
    last = 0
    lowest_rank = priority[0] / cycles_per_bit[0]
    cycles_waiting = 0.0
    for device in range(len(served)):
        served[device] = backlog[device]
        cycles_waiting += backlog[device] * cycles_per_bit[device]
        rank = priority[device] / cycles_per_bit[device]
        if rank <= lowest_rank:
            last = device
            lowest_rank = rank
    if cycles_waiting <= cycles:  # then the order does not matter
        served[last] += (cycles - cycles_waiting) / cycles_per_bit[last]
        return

    waiting = [(-priority[i] / cycles_per_bit[i], i) for i in range(len(served)) if backlog[i] > 0]
    heapq.heapify(waiting)
    served[:] = 0.0
    while waiting and cycles > 0:
        _, device = heapq.heappop(waiting)
        served[device] = min(backlog[device], cycles / cycles_per_bit[device])
        cycles -= backlog[device] * cycles_per_bit[device]
