"""Messages between an application and the agent on its own machine."""

from typing import Annotated, Literal

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.types import Amount, Count, Name, Text, Value
from edgeloop.model.urgency import NO_URGENCY, Urgency
from edgeloop.protocol.data import TaskIds
from edgeloop.protocol.messages import Refusal

FIRST_APPLICATION_ID = 2**62  # an application draws its tasks' ids at random from here up
SUBMISSION_BYTES = limits.TASK_BYTES + limits.MESSAGE_BYTES  # an input or a result crosses this link whole

Payload = Annotated[bytes, Meta(max_length=limits.TASK_BYTES)]


class Submit(Value, frozen=True, tag="Submit"):
    """An application hands in a task."""

    task: Annotated[int, Meta(ge=FIRST_APPLICATION_ID, le=2**63 - 1)]
    workload: Name
    data: Payload
    urgency: Urgency = NO_URGENCY


class Ask(Value, frozen=True, tag="Ask"):
    """The tasks that the application waits for. Repeated, so that it outlasts a restart of the agent."""

    tasks: TaskIds


class Release(Value, frozen=True, tag="Release"):
    """The application has the result, or no longer wants it."""

    task: Count


class Accepted(Value, frozen=True, tag="Accepted"):
    """These tasks are in the journal."""

    tasks: TaskIds


class Unknown(Value, frozen=True, tag="Unknown"):
    """The agent does not have these, and has room for them: submit them again."""

    tasks: TaskIds


class Result(Value, frozen=True, tag="Result"):
    """How a task ended. Without a `place`, the agent refused it."""

    task: Count
    data: Payload
    error: Text | None
    place: Literal["local", "server"] | None = None
    latency: Amount | None = None  # s
    execution_time: Amount | None = None  # s
    on_time: bool | None = None  # None without a deadline
    dropped: bool = False


FromApplication = Submit | Ask | Release
ToApplication = Accepted | Unknown | Result | Refusal
