"""A task as a policy sees it, and the places where a policy can put it."""

from enum import IntEnum
from typing import Annotated

from msgspec import Meta, Struct

from edgeloop import limits
from edgeloop.model.types import LARGEST, Amount, Count, Fraction, Positive
from edgeloop.model.urgency import Priority


class Place(IntEnum):
    """Where a policy puts a task. One that is put on a machine without its workload goes to the other.

    Attributes:
        ANYWHERE: To whichever of the CPU and the link is ready first. Each task starts out so.
        DEVICE: To the device's own CPU.
        SERVER: Over the link, to the server.
        HOLD: Nowhere, until the policy places it again.
        DROP: It ends at once, as dropped.
        SOONER: Only in a rule: `DEVICE` or `SERVER`, whichever would have its result back first at the speeds in force.
    """

    ANYWHERE = 0
    DEVICE = 1
    SERVER = 2
    HOLD = 3
    DROP = 4
    SOONER = 5


class Stage(IntEnum):
    """How far a task has come.

    Attributes:
        WAITING: At its device.
        RUNNING: On its device's CPU.
        SENDING: On its device's link.
        SERVER_WAITING: It has left its device, and has not started at the server.
        SERVER_RUNNING: On the server's CPU.
    """

    WAITING = 0
    RUNNING = 1
    SENDING = 2
    SERVER_WAITING = 3
    SERVER_RUNNING = 4


PlaceCode = Annotated[int, Meta(ge=min(Place).value, le=max(Place).value)]
_StageCode = Annotated[int, Meta(ge=min(Stage).value, le=max(Stage).value)]
_DeviceIndex = Annotated[int, Meta(ge=0, lt=limits.DEVICES)]
_ServerIndex = Annotated[int, Meta(ge=0, lt=limits.SITES)]
_Cores = Annotated[int, Meta(ge=0, le=limits.CORES)]
_Deadline = Annotated[float, Meta(gt=0)]  # it may be infinite


def _means(meaning: str) -> Meta:
    return Meta(description=meaning)


class SeenTask(Struct, array_like=True, tag="SeenTask"):
    """A row of `Observation.tasks`. It crosses the network as a `Value` does, so a new field goes last."""

    id: Annotated[Count, _means("With `device_index`, it tells the task from all others.")] = 0
    device_index: Annotated[_DeviceIndex, _means("The index of its device.")] = 0
    stage: Annotated[_StageCode, _means("A `Stage`.")] = 0
    place: Annotated[PlaceCode, _means("The `Place` that it was last given.")] = 0
    age: Annotated[Amount, _means("The seconds since it arrived.")] = 0.0
    deadline: Annotated[_Deadline, _means("The age by which its result is due. Infinite without one.")] = LARGEST
    priority: Annotated[Priority, _means("A higher one goes first.")] = 0
    bits: Annotated[Positive, _means("The size of its input.")] = 1.0
    result_bits: Annotated[Amount, _means("The expected size of its result.")] = 0.0
    left: Annotated[Fraction, _means("The part of its running or sending that remains; 1 while it waits.")] = 1.0
    cycles: Annotated[Amount, _means("At a clock f, its device runs it in `cycles` / f + `fixed_time`.")] = 0.0
    fixed_time: Annotated[Amount, _means("In seconds.")] = 0.0
    cores: Annotated[_Cores, _means("That it would hold there. 0 if it cannot run there, or has left.")] = 0
    server_cycles: Annotated[Amount, _means("As `cycles`, at the server.")] = 0.0
    server_fixed_time: Annotated[Amount, _means("As `fixed_time`, at the server.")] = 0.0
    server_cores: Annotated[_Cores, _means("As `cores`, at the server.")] = 0
    server: Annotated[_ServerIndex, _means("The index of the server that it is at, or else would be sent to.")] = 0
