"""What an agent can do, and what a setup needs. The controller refuses an agent that lacks something, by name.

An older agent ignores a field that was appended to its setup. So a feature that an agent must carry out gets an
entry in `_FEATURES`, which is true only of the setups that use it. A new channel or arrival model needs no entry.
"""

from collections.abc import Callable
from typing import get_args

from edgeloop.model.arrivals import Arrivals, Periodic, SizeTrace, has_own_cycles, has_own_deadlines, size_distribution
from edgeloop.model.channel import Channel
from edgeloop.model.device import Device
from edgeloop.model.types import LARGEST, Value
from edgeloop.model.urgency import NO_URGENCY
from edgeloop.protocol.messages import DeviceSetup, Hello, ServerSetup

Setup = DeviceSetup | ServerSetup

# What an agent of the first release can do. It announces nothing, so this must never change.
FIRST_RELEASE = frozenset(
    {
        "real time",
        "whole tasks",
        "airtime",
        "wired links",
        "Rayleigh channels",
        "Constant channels",
        "GainTrace channels",
        "Uniform arrivals",
        "Poisson arrivals",
        "Periodic arrivals",
        "OnOff arrivals",
        "SizeTrace arrivals",
    }
)

# No setup needs this. An agent without it moves whole tasks from slot to slot, and the controller warns of that.
CONTINUOUS_TIME = "continuous time"


def has_whole_tasks(setup: Setup) -> bool:
    if isinstance(setup, DeviceSetup):
        return not setup.device.fluid
    return not all(device.fluid for device in setup.devices)


def _has_cubic_idle_power(setup: Setup) -> bool:
    cpu = setup.device.cpu if isinstance(setup, DeviceSetup) else setup.cpu
    return any(cluster.idle_power > 0 and not cluster.steps for cluster in cpu)


def _has_link_costs(device: Device) -> bool:
    return not device.fluid and (device.link.delay > 0 or device.link.downlink_rate < LARGEST)


def _has_traced_workloads(device: Device) -> bool:
    return isinstance(device.arrivals, SizeTrace) and device.arrivals.workloads is not None


def _has_urgency(setup: Setup) -> bool:
    if isinstance(setup, ServerSetup):
        return setup.has_priorities
    return setup.device.urgency != NO_URGENCY or bool(setup.device.urgencies)


def _of_a_device(is_used: Callable[[Device], bool]) -> Callable[[Setup], bool]:
    return lambda setup: isinstance(setup, DeviceSetup) and is_used(setup.device)


# Each name crosses the network, and is shown to the user. Once released, it stays.
_FEATURES: dict[str, Callable[[Setup], bool]] = {
    "real time": lambda setup: setup.run.realtime,
    "whole tasks": has_whole_tasks,
    "airtime": lambda setup: isinstance(setup, DeviceSetup) and setup.band.airtime,
    "idle power": _has_cubic_idle_power,
    "wired links": _of_a_device(lambda device: device.link.wired),
    "task costs": _of_a_device(lambda device: bool(device.workloads)),
    "link delays and downlinks": _of_a_device(_has_link_costs),
    "size distributions": _of_a_device(lambda device: size_distribution(device.arrivals) is not None),
    "arrival phases": _of_a_device(lambda device: isinstance(device.arrivals, Periodic) and device.arrivals.phase > 0),
    "workloads in traces": _of_a_device(_has_traced_workloads),
    "deadlines and priorities": _has_urgency,
    "dropping late tasks": lambda setup: has_whole_tasks(setup) and setup.run.queueing.drops_late,
    "queues in order of deadline": lambda setup: has_whole_tasks(setup) and setup.run.queueing.by_deadline,
    "policies that see tasks": lambda setup: has_whole_tasks(setup) and setup.run.shows_tasks,
    "networks": lambda setup: setup.network is not None if isinstance(setup, DeviceSetup) else setup.is_in_a_network,
    "slotted timing": lambda setup: has_whole_tasks(setup) and setup.run.queueing.time_step > 0,
    "equal sharing": lambda setup: isinstance(setup, ServerSetup) and has_whole_tasks(setup) and setup.shares_equally,
    "arrivals that end": _of_a_device(lambda device: device.arrival_slots is not None),
    "throughput traces": _of_a_device(lambda device: device.link.is_traced),
    "cycles in traces": _of_a_device(lambda device: has_own_cycles(device.arrivals)),
    "deadlines in traces": _of_a_device(lambda device: has_own_deadlines(device.arrivals)),
}


def _channel_capability(model: type[Value]) -> str:
    return f"{model.__struct_config__.tag} channels"


def _arrival_capability(model: type[Value]) -> str:
    return f"{model.__struct_config__.tag} arrivals"


def own_capabilities() -> tuple[str, ...]:
    """What the agents of this edgeloop announce."""
    channels = map(_channel_capability, get_args(Channel))
    arrivals = map(_arrival_capability, get_args(Arrivals))
    return (CONTINUOUS_TIME, *_FEATURES, *channels, *arrivals)


def missing_capabilities(hello: Hello, setup: Setup) -> list[str]:
    """What `setup` needs, and the agent that sent `hello` cannot do."""
    needed = [name for name, is_used in _FEATURES.items() if is_used(setup)]
    if isinstance(setup, DeviceSetup):
        needed.append(_channel_capability(type(setup.device.channel)))
        needed.append(_arrival_capability(type(setup.device.arrivals)))
    return [name for name in needed if not is_capable(hello, name)]


def is_capable(hello: Hello, capability: str) -> bool:
    return capability in (FIRST_RELEASE if hello.capabilities is None else hello.capabilities)
