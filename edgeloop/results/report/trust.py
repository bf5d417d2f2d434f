"""How far to trust a run's answer: where its figures came from, and what went wrong."""

from collections.abc import Mapping, Sequence

from edgeloop.results.growth import FEWEST_POINTS
from edgeloop.results.report.page import Table
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.prediction import distance_from_prediction
from edgeloop.results.report.sampling import BATCHES, why_no_intervals
from edgeloop.results.statistics import GROWING, Summary
from edgeloop.results.summary_view import meter_gaps
from edgeloop.text import first_few, percentage, quantity

# What follows the number in a warning, by the summary's key for that number
_SLOT_WARNINGS = {
    "skipped_slots": "slots were skipped, and have no record",
    "throttled_slots": "slots had a throttled CPU",
    "fallback_slots": "slots had a safe decision in place of the policy's",
}
_MAX_LATE_SHARE = 0.01  # of the slots, without a warning: more can move the 99th percentile of latency

_BACKEND_WORDS = {"cpu": "CPU", "radio": "radio"}  # by a machine's key in the manifest


def warnings_of(data: PlotData) -> list[str]:
    """Damage comes first, and once: the summary tells of some of it too."""
    return list(dict.fromkeys([*data.run.damage.notes, *_summary_warnings(data.summary)]))


def trust_table(runs: Sequence[PlotData], predictions: Mapping[str, PlotData]) -> Table:
    """`predictions` are by the name of their run. Runs of which the same is true share a row."""
    names_by_finding: dict[str, dict[str, list[str]]] = {}  # by topic, and then by text
    for run in runs:
        for topic, text in _findings(run, predictions.get(run.name)).items():
            names_by_finding.setdefault(topic, {}).setdefault(text, []).append(run.name)

    rows = [["", "run", "finding"]]
    for topic, names_by_text in names_by_finding.items():
        for text, names in names_by_text.items():
            rows.append([topic, "all" if len(names) == len(runs) else first_few(names), text])
    if len(runs) == 1:
        rows = [[topic, text] for topic, _, text in rows]
    return Table(title="How far to trust it", caption="", rows=rows)


def _summary_warnings(summary: Summary) -> list[str]:
    if not summary["slots"]:
        return ["no slot was recorded", *summary["warnings"]]
    warnings = []
    if not summary["finished"]:
        warnings.append(f"cut short after {summary['slots']:,} slots")
    if summary["mode"] == "realtime" and summary["late_slots"] > _MAX_LATE_SHARE * summary["slots"]:
        warnings.append(f"{summary['late_slots']:,} of {summary['slots']:,} slots were late")
    for key, text in _SLOT_WARNINGS.items():
        if summary[key]:
            warnings.append(f"{summary[key]:,} {text}")
    if gaps := meter_gaps(summary):
        warnings.append(gaps)
    return [*warnings, *summary["warnings"]]


def _findings(data: PlotData, prediction: PlotData | None) -> dict[str, str]:
    """By topic."""
    if not data.has_slots:
        return {"sample": "No slot was recorded."}
    findings = {"power": _power(data.summary), "time": _time(data)}
    if data.summary["mode"] == "realtime":
        findings["prediction"] = distance_from_prediction(data, prediction)
    findings["sample"] = f"{_sample(data)} {_sampling_error(data)}"
    findings["queues"] = _queues(data)
    return findings


def _power(summary: Summary) -> str:
    sentences = []
    metered = [device for device in summary["devices"].values() if device["metered_power_w"] is not None]
    if metered:
        read = quantity(sum(device["metered_power_w"] for device in metered), "W")
        modelled = quantity(sum(device["power_w"] for device in metered), "W")
        share = f"{len(metered):,} of {len(summary['devices']):,} devices"
        sentences.append(f"Metered on {share}: {read}, where the model gives {modelled}.")
    if summary["metered_server_power_w"] is not None:
        sentences.append(f"Metered server power: {quantity(summary['metered_server_power_w'], 'W')}.")
    if not sentences:
        return "Modelled, not metered: it is only as good as the scenario's power model."
    if summary.get("meter_coverage") is not None:
        sentences.append(f"Each meter's readings cover at least {percentage(summary['meter_coverage'])} of the time.")
    sentences.append("Every figure that does not say metered is modelled.")
    return " ".join(sentences)


def _time(data: PlotData) -> str:
    summary = data.summary
    if summary["mode"] == "simulation":
        return "Simulated: latency follows from the scenario's CPUs and links, and no clock timed it."
    if summary["mode"] == "lockstep":
        return "In lockstep: the programs ran in virtual time, so no clock timed the latency."
    sentences = [f"Live, with {summary['late_slots']:,} of {summary['slots']:,} slots late."]
    agents = [machine for machine in data.run.manifest.machines.values() if "cpu" in machine]
    for key, word in _BACKEND_WORDS.items():
        if count := sum(machine.get(key) == "simulated" for machine in agents):
            sentences.append(f"The {word} was simulated at {count:,} of {len(agents):,} agents.")
    return " ".join(sentences)


def _sample(data: PlotData) -> str:
    tasks = data.summary["tasks"]
    seed = data.run.manifest.seed
    if not tasks["submitted"]:
        return f"{data.summary['slots']:,} slots without whole tasks, from seed {seed}."
    completed = tasks["completed_local"] + tasks["completed_remote"]
    text = f"{completed:,} of {tasks['submitted']:,} tasks completed, from seed {seed}."
    if tasks["failed"] or tasks["pending"]:
        text += f" Latency leaves out {tasks['failed']:,} failed and {tasks['pending']:,} pending."
    return text


def _sampling_error(data: PlotData) -> str:
    if reason := why_no_intervals(data):
        return f"The sampling error is not known: {reason}."
    return f"The intervals come from how {BATCHES} equal parts of the run differ."


def _queues(data: PlotData) -> str:
    summary = data.summary
    if GROWING in summary["warnings"]:
        text = "Still growing at the end, so power and latency are both too low."
    elif len(data.run.rows) < FEWEST_POINTS:
        text = "The run is too short to tell whether they grow."
    else:
        text = "No steady growth was found."
    if summary["tasks"]["refused"]:
        text += f" {summary['tasks']['refused']:,} arrivals were refused."
    if summary.get("oldest_pending_s") is not None:
        text += f" The oldest pending task had waited {quantity(summary['oldest_pending_s'], 's')}."
    return text
