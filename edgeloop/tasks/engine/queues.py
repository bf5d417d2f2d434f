"""Queues as linked lists, which need no memory of their own, and which a row can leave from any place."""

from edgeloop.model.equation import equation
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.state import Queue, Queued, Table


@equation
def unlink(rows: Table[Queued], queues: Table[Queue], index: int) -> None:
    """Take a row out of its queue, if it is in one."""
    row = rows[index]
    if row.queue == NONE:
        return
    if row.ahead == NONE:
        queues[row.queue].first = row.behind
    else:
        rows[row.ahead].behind = row.behind
    if row.behind == NONE:
        queues[row.queue].last = row.ahead
    else:
        rows[row.behind].ahead = row.ahead
    row.queue = NONE


@equation
def move_before(rows: Table[Queued], queues: Table[Queue], index: int, queue: int, behind: int) -> None:
    """Put a row ahead of the row `behind` in that queue, or at the back if that is NONE."""
    unlink(rows, queues, index)
    row = rows[index]
    row.queue = queue
    row.behind = behind
    if behind == NONE:
        row.ahead = queues[queue].last
        queues[queue].last = index
    else:
        row.ahead = rows[behind].ahead
        rows[behind].ahead = index
    if row.ahead == NONE:
        queues[queue].first = index
    else:
        rows[row.ahead].behind = index


@equation
def move_to_back(rows: Table[Queued], queues: Table[Queue], index: int, queue: int) -> None:
    move_before(rows, queues, index, queue, NONE)
