"""For a policy that sees tasks: the table that it is shown, and the check of what it decides about them."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgeloop import limits
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import Place, SeenTask, Stage
from edgeloop.model.system import System
from edgeloop.model.types import LARGEST, Floats, Integers
from edgeloop.policies.feasibility import InfeasibleDecision
from edgeloop.policies.interface import Decision, TaskTable

_NO_MOVES = np.zeros(0, np.int64)
_LEFT_ITS_DEVICE = Stage.SERVER_WAITING.value  # and each later stage. NumPy is slow to compare with the member itself


def serving_order(tasks: Records[SeenTask], by_deadline: bool) -> Integers:
    """Device by device, in the order in which a queue would take them. It does not depend on the order given."""
    keys = [tasks["id"], -tasks["age"]]
    if by_deadline:
        keys.append(tasks["deadline"] - tasks["age"])
    return np.lexsort([*keys, -tasks["priority"], tasks["device_index"]])


def in_order(tasks: Records[SeenTask], order: Integers) -> Records[SeenTask]:
    return cast(Records[SeenTask], cast(NDArray[Any], tasks).take(order))


def as_table(tasks: Records[SeenTask]) -> TaskTable:
    """A copy, which a policy may keep or change."""
    rows = cast(NDArray[Any], tasks)
    return rows.view(np.uint8).copy().view(rows.dtype, np.recarray)  # NumPy would copy records field by field


class TaskOrders(NamedTuple):
    """What a decision says about tasks, once checked."""

    rows: Integers  # of the observation's tasks: those that get another place
    places: Integers  # of those
    rule: Integers  # by [device, turn]. It has no turns if there is no rule
    server_wait: Floats  # s, by server
    server_clock: Floats  # Hz, of each one's fastest core


def refuse_task_orders(decision: Decision) -> None:
    """For a policy that does not see tasks. Raises InfeasibleDecision."""
    if decision.task_places is not None or decision.rule is not None:
        raise InfeasibleDecision("task_places and rule are only for a policy that has `sees_tasks = True`")


def check_task_orders(decision: Decision, tasks: Records[SeenTask], system: System) -> TaskOrders:
    """`tasks` are the rows that the policy was shown. Raises InfeasibleDecision."""
    rows = _NO_MOVES
    places = _NO_MOVES
    if decision.task_places is not None:
        places = _places(decision.task_places, "task_places", last=Place.DROP)
        if places.shape != (len(tasks),):
            raise InfeasibleDecision(f"task_places has the shape {places.shape}, and needs {len(tasks)} values")
        rows = np.flatnonzero((places != tasks["place"]) & (tasks["stage"] < _LEFT_ITS_DEVICE))
        places = places[rows]
    return TaskOrders(
        rows=rows,
        places=places,
        rule=_rule(decision.rule, system.device_count),
        server_wait=_server_wait(decision.server_wait, system.server_count),
        server_clock=np.maximum.reduceat(np.asarray(decision.core_frequency, float), system.first_cores),
    )


def _rule(given: ArrayLike | None, device_count: int) -> Integers:
    if given is None:
        return np.zeros((device_count, 0), np.int64)
    rule = _places(given, "rule", last=Place.SOONER)
    if rule.ndim == 0:
        return np.full((device_count, 1), rule)
    if rule.ndim > 2 or len(rule) != device_count or rule.size > device_count * limits.RULE_LENGTH:
        raise InfeasibleDecision(
            f"rule has the shape {rule.shape}, and needs one place, or {device_count} rows of "
            f"at most {limits.RULE_LENGTH} places"
        )
    return np.ascontiguousarray(rule[:, np.newaxis] if rule.ndim == 1 else rule)


def _places(given: ArrayLike, name: str, last: Place) -> Integers:
    try:
        places = np.asarray(given)
    except ValueError:
        raise InfeasibleDecision(f"{name} is not an array of edgeloop.Place") from None
    if places.size == 0:
        return places.astype(np.int64)
    if places.dtype.kind == "f" and np.isin(places, list(Place)).all():  # as from `np.zeros`
        places = places.astype(np.int64)
    if places.dtype.kind not in "iu" or int(places.min()) < 0 or int(places.max()) > last:
        allowed = ", ".join(place.name for place in Place if place <= last)
        raise InfeasibleDecision(f"{name} may hold only these of edgeloop.Place: {allowed}")
    return places.astype(np.int64, copy=False)


def _server_wait(given: Any, server_count: int) -> Floats:
    seconds = np.empty(server_count)
    try:
        seconds[:] = given
    except (TypeError, ValueError):
        raise InfeasibleDecision("server_wait is not a number, nor one for each server") from None
    if not seconds.min() >= 0:
        raise InfeasibleDecision("server_wait is negative or not a number")
    return np.minimum(seconds, LARGEST)
