"""Messages between an application and the agent on its own machine."""

from typing import Annotated, Literal

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.types import Amount, Count, Name, Text, Value
from edgeloop.model.urgency import NO_URGENCY, Urgency
from edgeloop.protocol.data import Size, TaskIds
from edgeloop.protocol.messages import Refusal

FIRST_APPLICATION_ID = 2**62  # an application draws its tasks' ids at random from here up
SUBMISSION_BYTES = limits.TASK_BYTES + limits.MESSAGE_BYTES  # the first release sends an input or a result whole
PIECE_BYTES = limits.MIB  # anything larger is fetched in pieces of this size, so that no socket holds much of it

Payload = Annotated[bytes, Meta(max_length=limits.TASK_BYTES)]
ApplicationName = Annotated[str, Meta(max_length=limits.NAME_LENGTH)]


class Submit(Value, frozen=True, tag="Submit"):
    """An application hands in a task."""

    task: Annotated[int, Meta(ge=FIRST_APPLICATION_ID, le=2**63 - 1)]
    workload: Name
    data: Payload
    urgency: Urgency = NO_URGENCY
    application: ApplicationName | None = None  # empty if it has no name; None if it knows nothing of pieces


class Offer(Value, frozen=True, tag="Offer"):
    """An application has a task with a large input, which the agent fetches when it has room."""

    submit: Submit  # without its data
    size: Size


class Want(Value, frozen=True, tag="Want"):
    """Asks for a piece: the agent of an input, or an application of a result."""

    task: Count
    offset: Size


class Piece(Value, frozen=True, tag="Piece"):
    """The answer to a `Want`."""

    task: Count
    offset: Size
    data: Payload


class Ask(Value, frozen=True, tag="Ask"):
    """The tasks that the application waits for. Repeated, so that it outlasts a restart of the agent."""

    tasks: TaskIds
    takes_pieces: bool = False


class Recover(Value, frozen=True, tag="Recover"):
    """Asks which tasks were submitted under this name, and have not been released."""

    application: Name


class Recovered(Value, frozen=True, tag="Recovered"):
    """The answer to a `Recover`."""

    tasks: TaskIds


class Release(Value, frozen=True, tag="Release"):
    """The application has the result, or no longer wants it."""

    task: Count


class Accepted(Value, frozen=True, tag="Accepted"):
    """These tasks are in the journal."""

    tasks: TaskIds
    takes_offers: bool = False  # an agent of the first release knows nothing of offers, pieces or recovery


class Unknown(Value, frozen=True, tag="Unknown"):
    """The agent does not have these: submit them again. Without pieces, it says so only while it has room."""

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
    size: Size | None = None  # of the whole, if `data` is only its first piece


FromApplication = Submit | Offer | Ask | Release | Recover | Want | Piece
ToApplication = Accepted | Unknown | Result | Recovered | Want | Piece | Refusal
