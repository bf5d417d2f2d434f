"""The table of a run's tasks, whose columns follow from the declared fields of a task."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from msgspec import Meta, inspect
from numpy.typing import NDArray

from edgeloop.model.task_fields import TaskRecord

_PYTHON_TYPES = {inspect.IntType: int, inspect.FloatType: float, inspect.StrType: str, inspect.LiteralType: str}


class StoredTask(TaskRecord, frozen=True):
    """A line of `tasks.jsonl`."""

    device: Annotated[str, Meta(description="The device whose task it was.")] = ""


class TaskColumn(NamedTuple):
    """One field of a stored task."""

    name: str
    kind: type  # int, float or str
    optional: bool  # a task may have None in it
    meaning: str

    def array(self, tasks: list[StoredTask]) -> NDArray[Any]:
        """A missing number is NaN, and missing text is empty."""
        values = [getattr(task, self.name) for task in tasks]
        if not self.optional:
            return np.array(values, self.kind)
        if self.kind is str:
            return np.array([value or "" for value in values], object)
        return np.array(values, float)


def _column(field: inspect.Field) -> TaskColumn:
    described = field.type
    assert isinstance(described, inspect.Metadata), f"the task field {field.name} needs a meaning"
    choices = described.type.types if isinstance(described.type, inspect.UnionType) else (described.type,)
    [value_type] = [choice for choice in choices if not isinstance(choice, inspect.NoneType)]
    return TaskColumn(
        name=field.name,
        kind=_PYTHON_TYPES[type(value_type)],
        optional=len(choices) > 1,
        meaning=(described.extra_json_schema or {})["description"],
    )


def _columns() -> list[TaskColumn]:
    struct = inspect.type_info(StoredTask)
    assert isinstance(struct, inspect.StructType)
    *of_the_task, device = map(_column, struct.fields)
    return [device, *of_the_task]


TASK_COLUMNS = _columns()
