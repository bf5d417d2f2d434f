"""python -m tools.reference: writes docs/reference.md, from the docstrings and the declared fields."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from griffe import Docstring, DocstringSectionKind

import edgeloop
import edgeloop.gym
from edgeloop.client.futures import TaskFuture
from edgeloop.model.fields import CoreFields, DeviceFields, EachServerFields, PathFields, ServerFields, SlotFields
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.system import System
from edgeloop.results.columns import columns_of
from edgeloop.results.task_columns import TASK_COLUMNS

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"

_INTRODUCTION = """\
# Reference

The public Python API, and the fields of a run's record. Quantities are in SI units. What is named here keeps working in
later releases; any other name may change.

<!-- `make reference` writes this page from the docstrings, and from edgeloop/model/fields.py. Edit those. -->
"""


class Entry(NamedTuple):
    """One function or class on the page."""

    name: str
    subject: Any
    methods: tuple[str, ...] = ()
    called: bool = True  # by users, so that its signature is shown


SECTIONS = {
    "Scenarios and runs": [
        Entry("edgeloop.load_scenario", edgeloop.load_scenario),
        Entry("edgeloop.Scenario", edgeloop.Scenario, methods=("with_settings",), called=False),
        Entry("edgeloop.simulate", edgeloop.simulate),
        Entry("edgeloop.load_run", edgeloop.load_run),
        Entry("edgeloop.Run", edgeloop.Run, methods=("to_frame",), called=False),
    ],
    "Experiments": [
        Entry("edgeloop.sweep", edgeloop.sweep),
        Entry("edgeloop.compare", edgeloop.compare),
        Entry("edgeloop.Sweep", edgeloop.Sweep, methods=("to_frame", "plot"), called=False),
        Entry("edgeloop.bound", edgeloop.bound),
        Entry("edgeloop.Bound", edgeloop.Bound, methods=("to_frame", "plot"), called=False),
        Entry("edgeloop.report", edgeloop.report),
        Entry("edgeloop.replay", edgeloop.replay),
    ],
    "Policies": [
        Entry("edgeloop.Observation", edgeloop.Observation),
        Entry("edgeloop.Decision", edgeloop.Decision),
        Entry("edgeloop.NetworkView", edgeloop.NetworkView, called=False),
        Entry("edgeloop.Place", edgeloop.Place, called=False),
        Entry("edgeloop.Stage", edgeloop.Stage, called=False),
        Entry("scenario.system", System, methods=("offload_bits",), called=False),
        Entry("edgeloop.make_policy", edgeloop.make_policy),
    ],
    "Applications": [
        Entry("edgeloop.Client", edgeloop.Client, methods=("submit", "run", "close")),
        Entry("future", TaskFuture, called=False),
    ],
    "Gymnasium": [
        Entry("edgeloop.gym.Environment", edgeloop.gym.Environment, methods=("reset", "step")),
        Entry("edgeloop.gym.AgentPolicy", edgeloop.gym.AgentPolicy, methods=("decide",)),
        Entry("edgeloop.gym.PlacingEnvironment", edgeloop.gym.PlacingEnvironment, methods=("step",)),
        Entry("edgeloop.gym.PlacingPolicy", edgeloop.gym.PlacingPolicy),
    ],
    "Errors": [
        Entry("edgeloop.EdgeloopError", edgeloop.EdgeloopError, called=False),
        Entry("edgeloop.InputError", edgeloop.InputError, called=False),
        Entry("edgeloop.RunError", edgeloop.RunError, called=False),
        Entry("edgeloop.TaskError", edgeloop.TaskError, called=False),
        Entry("edgeloop.TaskDropped", edgeloop.TaskDropped, called=False),
    ],
}

_RECORD_TABLES = {
    "Columns of a slot": (SlotFields, ServerFields),
    "Columns of a device": (DeviceFields,),
    "Columns of a server core": (CoreFields,),
    "Columns of a device in a network": (PathFields,),
    "Columns of each server in a network": (EachServerFields,),
}
_TABLE_HEADINGS = {DocstringSectionKind.parameters: "Argument", DocstringSectionKind.attributes: "Attribute"}


def page() -> str:
    """The whole page, as Markdown."""
    blocks = [_INTRODUCTION.rstrip()]
    for title, entries in SECTIONS.items():
        blocks.append(f"## {title}")
        for entry in entries:
            blocks += _entry(entry)
    blocks += _seen_task()
    blocks += _record()
    return "\n\n".join(blocks) + "\n"


def docstring_sections(subject: Any) -> list[Any]:
    """A Google-style docstring, parsed."""
    return Docstring(inspect.getdoc(subject) or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )


def parameters_of(subject: Any) -> list[inspect.Parameter]:
    """Without `self`, and without annotations, which name modules that are not public."""
    parameters = inspect.signature(subject).parameters.values()
    return [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]


def _entry(entry: Entry) -> Iterator[str]:
    yield f"### `{entry.name}`"
    if entry.called:
        yield _signature(entry.name, entry.subject)
    yield from _description(entry.subject)
    if inspect.isclass(entry.subject) and issubclass(entry.subject, Exception):
        bases = " and ".join(f"`{base.__name__}`" for base in entry.subject.__bases__)
        yield f"It is a kind of {bases}."
    for name in entry.methods:
        method = getattr(entry.subject, name)
        yield f"#### `{entry.name.removeprefix('edgeloop.')}.{name}`"
        yield _signature(name, method)
        yield from _description(method)


def _signature(name: str, subject: Any) -> str:
    keyword = "await " if inspect.iscoroutinefunction(subject) else ""
    return f"```text\n{keyword}{name}{inspect.Signature(parameters_of(subject))}\n```"


def _description(subject: Any) -> Iterator[str]:
    for section in docstring_sections(subject):
        if section.kind is DocstringSectionKind.text:
            yield section.value
        elif section.kind in _TABLE_HEADINGS:
            rows = [[f"`{item.name}`", item.description] for item in section.value]
            yield _table([_TABLE_HEADINGS[section.kind], "Meaning"], rows)
        elif section.kind is DocstringSectionKind.returns:
            yield "**Returns:** " + " ".join(item.description for item in section.value)
        elif section.kind is DocstringSectionKind.raises:
            yield _table(["Raises", "When"], [[f"`{item.annotation}`", item.description] for item in section.value])
        else:
            raise ValueError(f"{subject.__qualname__}: this page cannot show a section of the kind {section.kind}")


def _seen_task() -> Iterator[str]:
    yield "## A task as a policy sees it"
    yield "These are the fields of a row of `Observation.tasks`."
    hints = get_type_hints(SeenTask, include_extras=True)
    rows = [[f"`{name}`", hints[name].__metadata__[-1].description] for name in SeenTask.__struct_fields__]
    yield _table(["Field", "Meaning"], rows)


def _record() -> Iterator[str]:
    yield "## The record"
    yield (
        "These are the keys of `Run.slots` and `Run.tasks`, and the columns that `edgeloop export` writes. "
        "A metered or measured value comes only from hardware, and is NaN without it."
    )
    for title, declarations in _RECORD_TABLES.items():
        columns = {column: field for declaration in declarations for column, field in columns_of(declaration).items()}
        yield f"### {title}"
        yield _table(
            ["Column", "Unit", "Meaning"], [[f"`{name}`", field.unit, field.meaning] for name, field in columns.items()]
        )
    yield "### Fields of a task"
    yield _table(["Field", "Meaning"], [[f"`{column.name}`", column.meaning] for column in TASK_COLUMNS])


def _table(headings: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"\s+", " ", cell) for cell in cells) + " |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
