"""Judges each machine of a run of the check's experiment."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from edgeloop.experiments.check import run_causes
from edgeloop.experiments.check.experiment import Experiment
from edgeloop.experiments.check.figures import Comparison, PhaseFigures
from edgeloop.experiments.check.findings import Cause, Finding, NotChecked
from edgeloop.experiments.check.machines import Machine, machines_of
from edgeloop.experiments.check.power_causes import judge_power
from edgeloop.experiments.check.prediction import predict
from edgeloop.experiments.check.time_causes import judge_cpu, judge_link
from edgeloop.experiments.recorded_tasks import tasks_by_device
from edgeloop.results.run import Run


class Outcome(StrEnum):
    PASS = "PASS"
    FAIL = "FAIL"
    NOT_PROVEN = "NOT PROVEN"  # nothing was found wrong, but not all was measured


@dataclass(frozen=True)
class Verdict:
    """On one machine."""

    machine: Machine
    figures: list[PhaseFigures]
    causes: list[Cause]
    not_checked: list[NotChecked]

    @property
    def outcome(self) -> Outcome:
        if self.causes:
            return Outcome.FAIL
        return Outcome.NOT_PROVEN if self.not_checked else Outcome.PASS


@dataclass(frozen=True)
class LabVerdict:
    """On all of them."""

    machines: list[Verdict]
    other_warnings: list[str]  # that name no machine

    @property
    def passes(self) -> bool:
        return all(verdict.outcome is Outcome.PASS for verdict in self.machines)


def judge_lab(experiment: Experiment, run: Run) -> LabVerdict:
    """A run without any slots is one that never started, for want of a device or a server."""
    machines = machines_of(experiment.scenario, run)
    warnings = run_causes.warnings_by_machine(run, machines)
    joined = [machine for machine in machines if machine.has_joined]
    figures: dict[str, list[PhaseFigures]] = {}
    findings: dict[str, list[Finding]]
    if not len(run.rows):
        findings = {machine.name: [_not_started(machine, run)] for machine in joined}
    elif any(tasks.has_application for tasks in tasks_by_device(run)):
        findings = {machine.name: [run_causes.OTHER_TASKS] for machine in joined}
    else:
        comparison = Comparison(experiment, run, predict(experiment.scenario, run), machines)
        figures = {machine.name: comparison.figures(machine) for machine in joined}
        of_all = list(run_causes.judge_lateness(run, machines, experiment.scenario.slots))
        findings = {each.name: [*of_all, *_judge_machine(each, figures[each.name], run)] for each in joined}

    verdicts = []
    for machine in machines:
        own = findings[machine.name] if machine.has_joined else [run_causes.never_joined(machine, run)]
        warned = map(run_causes.as_cause, warnings.get(machine.name, []))
        verdicts.append(
            Verdict(
                machine=machine,
                figures=figures.get(machine.name, []),
                causes=[*warned, *_once_each([finding for finding in own if isinstance(finding, Cause)])],
                not_checked=list(dict.fromkeys(finding for finding in own if isinstance(finding, NotChecked))),
            )
        )
    return LabVerdict(machines=verdicts, other_warnings=warnings.get(None, []))


def _judge_machine(machine: Machine, figures: list[PhaseFigures], run: Run) -> Iterator[Finding]:
    yield from run_causes.judge_conduct(machine, figures, run)
    if run_causes.is_often_late(machine, run):  # any other cause might only follow from that
        yield NotChecked("energy and times", "too many of its reports are missing")
        return
    yield from judge_power(machine, figures, run.rows)
    yield from judge_cpu(machine, figures)
    if not machine.is_server:
        yield from judge_link(machine, figures)


def _not_started(machine: Machine, run: Run) -> Finding:
    refusal = run_causes.last_refusal(machine, run)
    if refusal is not None:
        return Cause(name="refused", evidence=refusal, remedy="mend that, and check again")
    return NotChecked("everything", "the experiment never started, as it needs a device and a server")


def _once_each(causes: list[Cause]) -> list[Cause]:
    """A cause that shows in several phases is told once, with its last evidence: that at the top clock."""
    return list({(cause.name, cause.workload): cause for cause in causes}.values())
