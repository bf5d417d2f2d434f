"""What goes to a worker, and what comes back."""

from typing import Any, NamedTuple, TypeVar

import msgpack
from msgspec import Struct
from msgspec.structs import astuple

from edgeloop.tasks.task import Task

# Jobs that an agent hands to its workers before it holds the rest back. It bounds the memory that their inputs take.
MOST_RUNNING = 256


class Job(NamedTuple):
    """A task to run now."""

    owner: Any  # tells the caller's jobs apart
    task: Task
    timeout: float  # s
    cores: range = range(0)  # of the cluster that it runs on, counted over the machine's; empty for any
    threads: int = 1  # the cores that it holds


class JobResult(NamedTuple):
    """How a job ended."""

    job: Job
    data: bytes
    error: str | None
    seconds: float  # in the workload


class WorkerRequest(Struct):
    """A job, as it crosses the pipe to a worker process."""

    token: bytes  # random, and repeated in the reply
    workload: str
    size: int  # bytes
    seed: int
    payload: bytes | None  # without one, the worker makes the input from the size and the seed
    timeout: float  # s
    threads: int


class WorkerReply(Struct):
    """A worker process's answer."""

    token: bytes  # that of the request which it answers
    data: bytes
    error: str | None
    seconds: float
    out_of_memory: bool = False  # the process may still hold what it took, so it is to be replaced


_Message = TypeVar("_Message", WorkerRequest, WorkerReply)


def pack(message: WorkerRequest | WorkerReply) -> bytes:
    packed: bytes = msgpack.packb(astuple(message))
    return packed


def unpack(packed: bytes, kind: type[_Message]) -> _Message:
    """Raises ValueError. Both ends of the pipe are this very program, so the fields' types need no check."""
    try:
        return kind(*msgpack.unpackb(packed))
    except TypeError as error:
        raise ValueError(f"not a {kind.__name__}") from error
