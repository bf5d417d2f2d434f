"""What the run's events and counts hold against a machine, without any prediction."""

from collections.abc import Iterator

import numpy as np

from edgeloop.experiments.check.figures import PhaseFigures
from edgeloop.experiments.check.findings import MOST_LATE, Cause
from edgeloop.experiments.check.machines import Machine
from edgeloop.model.types import Flags
from edgeloop.results.run import Run
from edgeloop.text import percentage

_LONGER_SLOTS = "or try longer slots, as with --set run.slot=500ms"

OTHER_TASKS = Cause(
    name="other tasks ran",
    evidence="an application submitted tasks, which the prediction lacks",
    remedy="stop the applications, and check again",
)


def never_joined(machine: Machine, run: Run) -> Cause:
    program = "edgeloop-server" if machine.is_server else "edgeloop-device"
    return Cause(
        name="never joined",
        evidence=last_refusal(machine, run) or "no agent came under its name",
        remedy=(
            f"start {program} with this --name and the check's address, and with --keys on both sides or on neither; "
            "--set run.wait=5min gives more time"
        ),
    )


def last_refusal(machine: Machine, run: Run) -> str | None:
    refusals = [event["text"] for event in run.events if event["text"].startswith(f"refused '{machine.name}':")]
    return refusals[-1] if refusals else None


def warnings_by_machine(run: Run, machines: list[Machine]) -> dict[str | None, list[str]]:
    """Each distinct warning, under the name that it starts with, or else under None."""
    longest_first = sorted((machine.name for machine in machines), key=len, reverse=True)  # a name may hold a space
    found: dict[str | None, list[str]] = {}
    for text in dict.fromkeys(event["text"] for event in run.events if event["level"] == "warning"):
        owner = next((name for name in longest_first if text.startswith((f"{name}:", f"{name} "))), None)
        found.setdefault(owner, []).append(text)
    return found


def as_cause(warning: str) -> Cause:
    return Cause(name="warning", evidence=warning, remedy="see its agent's log, and run `edgeloop doctor` there")


def judge_conduct(machine: Machine, figures: list[PhaseFigures], run: Run) -> Iterator[Cause]:
    throttled = machine.column(run.rows, "throttled") > 0
    if throttled.any():
        yield Cause(
            name="throttled",
            evidence=f"its CPU was held back in {throttled.sum()} of {len(throttled)} slots",
            remedy="cool it, or give it a stronger power supply; `edgeloop doctor` there says which",
        )
    errors = [error for own in figures for error in own.errors]
    if errors:
        yield Cause(
            name="tasks failed",
            evidence=f"{len(errors)} did, the first with: {errors[0]}",
            remedy="mend the workload, or name one that takes synthetic inputs: your own are given random bytes",
        )
    if is_often_late(machine, run):
        unreported = float(_is_unreported(machine, run).mean())
        yield Cause(
            name="late reports",
            evidence=f"none had come in time for {percentage(unreported, 0)} of the slots",
            remedy=f"start its agent before the others, improve its link, {_LONGER_SLOTS}",
        )


def judge_lateness(run: Run, machines: list[Machine], slots: int) -> Iterator[Cause]:
    """What no one machine accounts for, and so counts against all. The run was to have so many `slots`."""
    rows = run.rows
    is_explained = np.zeros(len(rows), bool)
    for machine in machines:
        if machine.has_joined and is_often_late(machine, run):
            is_unreported = _is_unreported(machine, run)
            is_explained[1:] |= is_unreported[:-1]  # a slot's report is awaited as the next one starts
            is_explained |= is_unreported
    is_late = ((rows["late"] > 0) & ~is_explained) | (rows["fallback"] > 0)
    late = (slots - len(rows) + int(is_late.sum())) / slots
    if late > MOST_LATE:
        yield Cause(
            name="late slots",
            evidence=f"in {percentage(late, 0)} of the slots, the controller or some machine's report was late",
            remedy=f"stop other programs on the controller's machine, wire it to the access point, {_LONGER_SLOTS}",
        )


def is_often_late(machine: Machine, run: Run) -> bool:
    return bool(_is_unreported(machine, run).mean() > MOST_LATE)


def _is_unreported(machine: Machine, run: Run) -> Flags:
    return np.isnan(machine.modelled_power(run.rows))
