"""The fields of a task that has ended, declared once. Messages, `tasks.jsonl`, `Run.tasks` and export share them."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from edgeloop.model.types import Amount, Count, Name, Text

Outcome = Literal["completed_local", "completed_remote", "failed"]

# The `error` of a task that was dropped. Its outcome is `failed`.
DROPPED_AT_DEADLINE = "dropped at its deadline"
DROPPED_BY_POLICY = "dropped by the policy"


def _means(meaning: str) -> Meta:
    return Meta(description=meaning)


class TaskRecord(Struct, frozen=True):
    """How one task ended. It is sent and stored by name, so a new field needs only a default."""

    workload: Annotated[Name, _means("The workload that it ran.")]
    size_bytes: Annotated[Count, _means("The size of its input.")]
    seed: Annotated[Count, _means("What its synthetic input was made from; 0 for an application's task.")]
    arrival_slot: Annotated[Count, _means("The slot in which it arrived.")]
    outcome: Annotated[Outcome, _means("`completed_local`, `completed_remote` or `failed`.")]
    latency_s: Annotated[Amount, _means("From its arrival until its result was back on the device.")]
    execution_s: Annotated[Amount | None, _means("The time in the workload. A simulation runs nothing.")] = None
    checksum: Annotated[Count | None, _means("The CRC-32 of its result. A simulation has none.")] = None
    error: Annotated[Text | None, _means("Why it failed.")] = None

    # Where the time went. The five parts add up to the latency.
    arrival_s: Annotated[Amount | None, _means("When it arrived, from the start of the run.")] = None
    waiting_s: Annotated[Amount | None, _means("At the device, until the CPU or the link took it for good.")] = None
    sending_s: Annotated[Amount | None, _means("On its way to the server.")] = None
    server_waiting_s: Annotated[Amount | None, _means("At the server, until it started.")] = None
    running_s: Annotated[Amount | None, _means("On a CPU.")] = None
    returning_s: Annotated[Amount | None, _means("Its result, on the way back.")] = None

    deadline_s: Annotated[Amount | None, _means("The latency within which it was due, if it had a deadline.")] = None
    priority: Annotated[Count, _means("A higher one went first.")] = 0
