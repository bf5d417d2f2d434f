"""The `[workloads.NAME]` tables of scenarios and profiles: what a whole task costs."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from edgeloop import limits, units
from edgeloop.scenario.fields import (
    CoreCount,
    CyclesPerBit,
    Deadline,
    Number,
    PlainName,
    Priority,
    Section,
    Size,
    TimeOrZero,
)

FLUID = "fluid"  # the paper's workload: bits that split anywhere, not whole tasks

MAX_CYCLES = 1e15  # days of work for any core
_MAX_RESULT_RATIO = 1e9  # enough for one byte to give the largest result


def _refuse_fluid(name: str) -> str:
    if name == FLUID:
        raise ValueError("fluid work has no tasks to cost; set cycles_per_bit in its device group")
    return name


def _check_result_size(bits: float) -> float:
    if bits > units.BITS_PER_BYTE * limits.TASK_BYTES:
        raise ValueError(f"is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; lower it")
    return bits


class CostSection(Section):
    """What a task takes on one kind of machine. The keys are the fields of the model's `Cost`."""

    cycles: Annotated[float, BeforeValidator(units.CYCLES.parse), Field(ge=0, le=MAX_CYCLES)] | None = None
    cycles_per_bit: CyclesPerBit | None = None
    fixed_time: TimeOrZero | None = None
    threads: CoreCount | None = None
    parallel: Annotated[Number, Field(ge=0, le=1)] | None = None

    def cost_keys(self) -> dict[str, Any]:
        """Those of the keys above that the table gives."""
        return self.model_dump(include=set(CostSection.model_fields), exclude_none=True)


class MeasuredSection(CostSection):
    """A workload as it was measured on one machine: its cost there, and the size of its result."""

    result: Annotated[Size, AfterValidator(_check_result_size)] | None = None
    result_ratio: Annotated[Number, Field(ge=0, le=_MAX_RESULT_RATIO)] | None = None

    def result_keys(self) -> dict[str, float]:
        """Those of the two keys above that the table gives."""
        return self.model_dump(include={"result", "result_ratio"}, exclude_none=True)


class WorkloadSection(MeasuredSection):
    """A scenario's `[workloads.NAME]`. Its `server` has the keys that differ at the server."""

    server: CostSection | None = None
    deadline: Deadline | None = None
    priority: Priority | None = None


WorkloadName = Annotated[PlainName, AfterValidator(_refuse_fluid)]
MeasuredCosts = dict[WorkloadName, MeasuredSection]
