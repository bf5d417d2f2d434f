"""The parts of a page about one run or several."""

from collections.abc import Callable, Iterator, Sequence

from edgeloop.results.report import details, overlays
from edgeloop.results.report.digest import Digest
from edgeloop.results.report.page import Heading, Part, Table, Warnings
from edgeloop.results.run import Run
from edgeloop.results.statistics import Summary
from edgeloop.results.summary_view import offloaded_part
from edgeloop.text import quantity

_MOST_DETAILED = 6  # runs
_MOST_EVENTS = 200

Predict = Callable[[Run], Run]


def _offloaded(summary: Summary) -> str:
    return offloaded_part(summary["local_bits"], summary["offloaded_bits"])


def _metered_devices(summary: Summary) -> str:
    count = summary["metered_devices"]
    return (
        f"{quantity(summary['metered_device_power_w'], 'W')}, on {count} of {len(summary['devices'])}" if count else "-"
    )


def _tasks(key: str) -> Callable[[Summary], str]:
    return lambda summary: f"{summary['tasks'][key]:,}" if summary["tasks"]["submitted"] else "-"


def _latency(mark: str) -> Callable[[Summary], str]:
    return lambda summary: quantity((summary["task_latency_s"] or {}).get(mark), "s")


_FACTS: dict[str, Callable[[Summary], str]] = {
    "scenario": lambda s: s["scenario"],
    "policy": lambda s: s["policy"],
    "mode": lambda s: s["mode"],
    "length": lambda s: f"{s['slots']:,} slots, {quantity(s['duration_s'], 's')}",
    "weighted power, modelled": lambda s: quantity(s["weighted_power_w"], "W"),
    "device power, modelled": lambda s: quantity(s["device_power_w"], "W"),
    "device power, metered": _metered_devices,
    "server power, modelled": lambda s: quantity(s["server_power_w"], "W"),
    "server power, metered": lambda s: quantity(s["metered_server_power_w"], "W"),
    "mean delay": lambda s: quantity(s["mean_delay_s"], "s"),
    "work arrived": lambda s: quantity(s["arrived_bits"], "bit"),
    "offloaded": _offloaded,
    "tasks submitted": _tasks("submitted"),
    "tasks failed": _tasks("failed"),
    "tasks pending": _tasks("pending"),
    "task latency, median": _latency("p50"),
    "task latency, 99%": _latency("p99"),
    "late slots": lambda s: f"{s['late_slots']:,}" if s["mode"] == "realtime" else "-",
}
_TROUBLES = {
    "skipped_slots": "slots were skipped, and have no record",
    "throttled_slots": "slots had a throttled CPU",
    "fallback_slots": "slots had a safe decision in place of the policy's",
}


def run_parts(runs: dict[str, Run], predict: Predict) -> Iterator[Part]:
    recorded = [Digest(run, name) for name, run in runs.items()]
    warnings = [f"{run.name}: {text}" for run in recorded for text in _warnings(run.summary)]
    shown = []
    for run in recorded:
        shown.append(run)
        if run.summary["mode"] == "realtime" and len(run.times):
            try:
                shown.append(Digest(predict(run.run), f"{run.name} (predicted)"))
            except Exception as error:  # a trace may have moved, and a user's policy may raise anything
                warnings.append(f"{run.name}: the simulator has no prediction for it: {error}")
    yield Warnings(warnings)

    facts = [[text, *(fact(run.summary) for run in shown)] for text, fact in _FACTS.items()]
    caption = "A prediction is the simulator's, for the same scenario and seed." * (len(shown) > len(recorded))
    rows = [["", *(run.name for run in shown)], *(row for row in facts if set(row[1:]) != {"-"})]
    yield Table("Summary", caption, rows)

    if plotted := [run for run in shown if len(run.times)]:
        yield overlays.power_against_delay(plotted)
        yield overlays.backlog_over_time(plotted)
        yield overlays.power_over_time(plotted)
        yield from filter(None, [overlays.latency_distribution(plotted)])
        yield overlays.energy_by_part(plotted)
    for run in recorded if len(recorded) <= _MOST_DETAILED else ():
        yield from [Heading(run.name)] * (len(shown) > 1)
        yield from _details(run)


def _warnings(summary: Summary) -> list[str]:
    if not summary["slots"]:
        return ["no slot was recorded", *summary["warnings"]]
    cut_short = [f"cut short after {summary['slots']:,} slots"] * (not summary["finished"])
    troubles = [f"{summary[key]:,} {text}" for key, text in _TROUBLES.items() if summary[key]]
    return [*cut_short, *troubles, *summary["warnings"]]


def _details(run: Digest) -> Iterator[Part]:
    if len(run.times):
        yield details.energy_by_device(run)
        yield details.frequency_residency(run)
        yield from filter(None, [details.loop_timing(run)])
        yield Table("Devices", "The longest delay first.", _device_rows(run.summary))
    if events := run.run.events:
        rows = [[f"{event['slot']:,}", event["level"], event["text"]] for event in events[:_MOST_EVENTS]]
        caption = f"The first {_MOST_EVENTS} of {len(events):,}." * (len(events) > _MOST_EVENTS)
        yield Table("Events", caption, [["slot", "level", "text"], *rows])


def _device_rows(summary: Summary) -> Sequence[Sequence[str]]:
    rows = [["device", "mean delay", "offloaded", "power, modelled", "power, metered"]]
    for name, device in sorted(summary["devices"].items(), key=lambda item: -item[1]["mean_delay_s"]):
        watts = (quantity(device[key], "W") for key in ("power_w", "metered_power_w"))
        rows.append([name, quantity(device["mean_delay_s"], "s"), _offloaded(device), *watts])
    return rows if summary["metered_devices"] else [row[:-1] for row in rows]
