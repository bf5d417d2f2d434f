"""The check's result as a document for `--json`, and that same document as text."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

from edgeloop.experiments.check.experiment import Experiment
from edgeloop.experiments.check.figures import PhaseFigures
from edgeloop.experiments.check.machines import describe
from edgeloop.experiments.check.privacy import Redactor
from edgeloop.experiments.check.verdicts import LabVerdict, Outcome, Verdict
from edgeloop.formats import Document
from edgeloop.results.run import Run
from edgeloop.text import printable, quantity

_REPORT_VERSION = 1
_WIDTH = 80  # characters, which suits any terminal and any bug tracker
_ROW = "  {:<22}{:>10}{:>10}{:>7}{:>12}{:>10}{:>7}"
_HEADINGS = [
    f"{'':<24}{'energy':^27}{'latency':^31}".rstrip(),
    _ROW.format("phase", "predicted", "metered", "", "predicted", "measured", "").rstrip(),
]
_BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=[µmkMG]?(?:W|s|Hz)\b)")  # a space at which no line should end
_NO_BREAK = "\N{NO-BREAK SPACE}"
_LARGEST_PERCENTAGE = 2  # a measurement of more than twice its prediction is shown as a factor


def report_of(experiment: Experiment, run: Run, lab: LabVerdict) -> Document:
    redact = Redactor.of(run)
    return {
        "version": _REPORT_VERSION,
        "scenario": experiment.name,
        "passed": lab.passes,
        "controller": describe(run.manifest.machines["controller"]),
        "slot_s": experiment.scenario.slot,
        "phase_s": len(experiment.phases[0].slots) * experiment.scenario.slot,
        "machines": {verdict.machine.name: _machine_entry(verdict, redact) for verdict in lab.machines},
        "warnings": [redact(text) for text in lab.other_warnings],
    }


def _machine_entry(verdict: Verdict, redact: Redactor) -> Document:
    return {
        "role": "server" if verdict.machine.is_server else "device",
        "verdict": verdict.outcome.value,
        "description": verdict.machine.description,
        "phases": [_phase_entry(own) for own in verdict.figures],
        "causes": [cause._replace(evidence=redact(cause.evidence))._asdict() for cause in verdict.causes],
        "not_checked": [gap._asdict() for gap in verdict.not_checked],
    }


def _phase_entry(figures: PhaseFigures) -> Document:
    return {
        "name": figures.phase.name,
        "predicted_energy_j": figures.energy.predicted,
        "metered_energy_j": figures.energy.measured,
        "predicted_latency_s": figures.latency.predicted,
        "measured_latency_s": figures.latency.measured,
    }


def as_text(report: Document) -> str:
    """Plain lines, without control characters."""
    return "\n".join(_lines(report))


def _lines(report: Document) -> Iterator[str]:
    slot = quantity(report["slot_s"], "s")
    yield from _wrapped(f"Check of {report['scenario']}: phases of {quantity(report['phase_s'], 's')}, slots of {slot}")
    yield from _wrapped(f"controller: {_description(report['controller'])}")
    for name, machine in report["machines"].items():
        yield ""
        yield from _wrapped(f"{name}: {machine['verdict']}")
        yield from _machine_lines(machine)
    yield ""
    for warning in report["warnings"]:
        yield from _wrapped(f"warning: {warning}")
    counts = Counter(machine["verdict"] for machine in report["machines"].values())
    totals = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome if counts[outcome])
    yield f"{'Every machine passes' if report['passed'] else 'Not every machine passes'}: {totals}."


def _machine_lines(machine: dict[str, Any]) -> Iterator[str]:
    if machine["description"]:
        yield from _wrapped(_description({"meter": "none"} | machine["description"]), indent=2, hanging=0)
    if machine["phases"]:
        yield from _HEADINGS
    for phase in machine["phases"]:
        energy = _cells(phase["predicted_energy_j"], phase["metered_energy_j"], "J")
        latency = _cells(phase["predicted_latency_s"], phase["measured_latency_s"], "s")
        yield _ROW.format(phase["name"], *energy, *latency).rstrip()
    for cause in machine["causes"]:
        yield from _wrapped(f"cause: {cause['name']}: {cause['evidence']}", indent=2)
        yield from _wrapped(f"fix: {cause['remedy']}", indent=4, hanging=0)
    for gap in machine["not_checked"]:
        yield from _wrapped(f"not checked: {gap['subject']}: {gap['reason']}", indent=2)


def _description(description: dict[str, str]) -> str:
    """As in `Raspberry Pi 5, Linux 6.6.51 aarch64, python 3.11.2, edgeloop 0.2.0, cpu cpufreq`."""
    plain = [description[key] for key in ("board", "system") if key in description]
    labelled = [
        f"{key} {description[key]}" for key in ("python", "edgeloop", "cpu", "radio", "meter") if key in description
    ]
    return ", ".join(plain + labelled)


def _cells(predicted: float | None, measured: float | None, unit: str) -> tuple[str, str, str]:
    difference = ""
    if predicted and measured is not None:
        ratio = measured / predicted
        difference = f"×{ratio:.3g}" if ratio > _LARGEST_PERCENTAGE else f"{ratio - 1:+z.0%}"
    return quantity(predicted, unit), quantity(measured, unit), difference


def _wrapped(text: str, indent: int = 0, hanging: int = 2) -> list[str]:
    lines = textwrap.wrap(
        _BEFORE_A_UNIT.sub(_NO_BREAK, printable(text)),
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hanging),
        break_on_hyphens=False,
    )
    return [line.replace(_NO_BREAK, " ") for line in lines]
