"""How far a real-time run was from the simulator's prediction for it, in numbers."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

from edgeloop.results.report.page import Table
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.task_times import TIME_PARTS
from edgeloop.results.run import Run
from edgeloop.results.summary_view import offloaded_fraction
from edgeloop.text import quantity

_SHARE = "%"  # the unit of a figure from 0 to 1


class Predictor(Protocol):
    """Simulates a run's scenario, with any further `settings`. This package may not import the simulator itself."""

    def __call__(self, run: Run, settings: Mapping[str, object] | None = None, /) -> Run: ...


class _Figure(NamedTuple):
    """None where a run has no such figure."""

    label: str
    unit: str
    measured: float | None
    predicted: float | None


def why_not_comparable(run: PlotData) -> str | None:
    """The prediction has only the scenario's own arrivals, and moves tasks in continuous time."""
    times = run.task_times
    if times.application_count:
        return (
            f"{times.application_count:,} of the {times.ended_count:,} tasks that ended came from an application. "
            "The prediction lacks them, so it is not comparable; to include them, simulate a replay "
            "(`edgeloop replay`)."
        )
    if times.mean is not None and not times.breakdowns:
        return (
            "Its agents were of an earlier release, which moved tasks from slot to slot. "
            "The prediction is in continuous time, so it is not comparable; run the scenario again."
        )
    return None


def prediction_table(run: PlotData, prediction: PlotData) -> Table:
    """The differences are left out if the two are not comparable."""
    objection = why_not_comparable(run)
    rows = [["", "this run", "predicted", "difference"]]
    for figure in (*_totals(run, prediction), *_powers(run, prediction), *_time_parts(run, prediction)):
        if figure.measured is not None or figure.predicted is not None:
            values = [_format(figure.measured, figure.unit), _format(figure.predicted, figure.unit)]
            rows.append([figure.label, *values, _difference(figure)])
    if objection:
        rows = [row[:-1] for row in rows]
    caption = objection or (
        "A difference is this run less the prediction, and a percentage is of the prediction. "
        "Predicted power is always modelled. This run's modelled power is the model's figure for what really ran, "
        "so only a meter tests the power model."
    )
    return Table(title=f"{run.name} against its prediction", caption=caption, rows=rows)


def distance_from_prediction(run: PlotData, prediction: PlotData | None) -> str:
    """The differences in latency, share on time and power, in words."""
    if prediction is None:
        return "The simulator has none; the warning says why."
    if why_not_comparable(run):
        return "It is not comparable; the warning says why."
    figures = {figure.label: figure for figure in (*_totals(run, prediction), *_powers(run, prediction))}
    latency = "mean delay" if run.task_times.mean is None else "task latency, mean"
    chosen = [figures[latency], figures["on time"], figures["device power, modelled"]]
    chosen += [figure for label, figure in figures.items() if label.startswith("device power, metered")]
    known = [figure for figure in chosen if figure.measured is not None and figure.predicted is not None]
    sentences = [f"{figure.label.capitalize()}: {_difference(figure)}." for figure in known]
    return " ".join(["This run less the simulator's prediction.", *sentences])


def _totals(run: PlotData, prediction: PlotData) -> Iterator[_Figure]:
    yield _Figure("task latency, mean", "s", run.task_times.mean, prediction.task_times.mean)
    yield _Figure("task latency, 95%", "s", run.task_times.p95, prediction.task_times.p95)
    yield _Figure("on time", _SHARE, run.summary.get("on_time"), prediction.summary["on_time"])
    yield _Figure("mean delay", "s", run.summary["mean_delay_s"], prediction.summary["mean_delay_s"])
    yield _Figure("work arrived", "bit", run.summary["arrived_bits"], prediction.summary["arrived_bits"])
    yield _Figure("offloaded", _SHARE, _offloaded(run), _offloaded(prediction))


def _offloaded(data: PlotData) -> float | None:
    return offloaded_fraction(data.summary["local_bits"], data.summary["offloaded_bits"])


def _powers(run: PlotData, prediction: PlotData) -> Iterator[_Figure]:
    """A meter's reading stands beside the prediction for the devices that have a meter, and no others."""
    measured = run.summary
    predicted = prediction.summary
    yield _Figure("device power, modelled", "W", measured["device_power_w"], predicted["device_power_w"])
    yield _Figure("device energy, modelled", "J", run.device_energy, prediction.device_energy)
    yield _Figure(
        "device energy per task, modelled", "J", measured.get("energy_per_task_j"), predicted["energy_per_task_j"]
    )
    metered = [name for name, device in measured["devices"].items() if device["metered_power_w"] is not None]
    if metered:
        yield _Figure(
            label=f"device power, metered on {len(metered)} of {len(measured['devices'])}",
            unit="W",
            measured=sum(measured["devices"][name]["metered_power_w"] for name in metered),
            predicted=sum(predicted["devices"][name]["power_w"] for name in metered),
        )
    yield _Figure("server power, modelled", "W", measured["server_power_w"], predicted["server_power_w"])
    if measured["metered_server_power_w"] is not None:
        yield _Figure("server power, metered", "W", measured["metered_server_power_w"], predicted["server_power_w"])


def _time_parts(run: PlotData, prediction: PlotData) -> Iterator[_Figure]:
    """A part that took no time in either, as a local task's sending, is left out."""
    for place in run.task_times.latencies:
        for part in TIME_PARTS.values():
            measured = run.task_times.mean_part(place, part)
            predicted = prediction.task_times.mean_part(place, part)
            if measured or predicted:
                yield _Figure(f"{place}: {part}", "s", measured, predicted)


def _format(value: float | None, unit: str) -> str:
    if unit == _SHARE and value is not None:
        return f"{value:.1%}"
    return quantity(value, unit)


def _difference(figure: _Figure) -> str:
    """For example `+12 ms (+4.1%)`, or `-2.0 points` for a share."""
    if figure.measured is None or figure.predicted is None:
        return "-"
    difference = figure.measured - figure.predicted
    if figure.unit == _SHARE:
        return f"{100 * difference:+z.1f} points"
    if math.isclose(figure.measured, figure.predicted):
        return "none"
    text = ("+" if difference > 0 else "") + quantity(difference, figure.unit)
    if figure.predicted:
        text += f" ({difference / figure.predicted:+z.1%})"
    return text
