"""Shows the simulator's tasks to a policy, and carries out what it decides about them. Compiled only if one asks."""

from edgeloop.experiments.task_physics import TaskWorld
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.types import Floats, Integers
from edgeloop.tasks.engine.device import put
from edgeloop.tasks.engine.showing import describe_at_device, describe_at_server, list_at_device, list_at_server
from edgeloop.tasks.engine.steering import RULE_LENGTH, start_rule


@kernel
def show_tasks(bundled: Bundle[TaskWorld], seen: Records[SeenTask], indices: Integers) -> int:
    """Fill in rows of `seen`, and each one's index in the engine. Returns how many."""
    tasks = borrow(bundled.contents)
    engine = tasks.engine
    found = [0 for _ in range(0)]  # the comprehension tells Numba the type
    for source in tasks.sources:
        list_at_device(engine, engine.devices[source.device_index], found)
    at_devices = len(found)
    for server in range(len(tasks.world.server_work)):
        list_at_server(engine, engine.servers[server], found)
    for row, index in enumerate(found):
        indices[row] = index
        seen[row].id = tasks.origins[index].serial
        if row < at_devices:
            describe_at_device(engine, engine.tasks[index], seen[row])
        else:
            describe_at_server(engine, engine.servers[engine.tasks[index].server], engine.tasks[index], seen[row])
    return len(found)


@kernel
def steer_tasks(
    bundled: Bundle[TaskWorld], indices: Integers, places: Integers, rule: Integers, waits: Floats, clocks: Floats
) -> None:
    """Call it before `run_tasks`. The other arguments are those of `TaskOrders`."""
    tasks = borrow(bundled.contents)
    engine = tasks.engine
    for move, index in enumerate(indices):
        put(engine, index, places[move])
    for source in tasks.sources:
        for turn, place in enumerate(rule[source.device_index]):
            engine.rules[source.device_index * RULE_LENGTH + turn] = place
        server = tasks.world.routing.server[source.device_index]
        start_rule(engine.devices[source.device_index], rule.shape[1], waits[server], clocks[server])
