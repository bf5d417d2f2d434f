"""Runs the paper's experiments, and sets our figures beside its own."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.reproduce import cases, figures, histories
from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
from edgeloop.model.types import Floats
from edgeloop.results.report.page import Part, Table, require_report_folder, write_page
from edgeloop.results.sweep import Settings, Sweep, format_setting
from edgeloop.scenario.loader import load_scenario
from edgeloop.text import quantity

_TITLE = "Mao, Zhang, Song and Letaief (2017), reproduced"
_TABLE_SEEDS = 5  # as in a sweep by default: more would steady the last digit, and take longer
_CURVE_SEEDS = 1  # one run for each V, as in the paper


class Reproduction(NamedTuple):
    """The page that was written, and the tables on it."""

    page: Path
    tables: list[Table]


def reproduce_paper(folder: Path, workers: Workers) -> Reproduction:
    """Write the page in `folder`/report. The sweeps are kept in `folder` too, so that a second call is quick."""
    report_folder = folder / "report"
    require_report_folder(report_folder)  # now, and not after all the work
    quoted_settings = [case.settings for case in cases.QUOTED_CASES]
    quoted = _sweep(quoted_settings, _TABLE_SEEDS, workers, folder / "table")
    curves = _sweep(cases.cases_of_all_curves(), _CURVE_SEEDS, workers, folder / "curves")
    total_backlogs = {devices: histories.total_backlog(devices) for devices in cases.DEVICE_COUNTS}

    tables = [_quoted_cases_table(quoted), _settled_backlog_table(total_backlogs)]
    page = write_page(report_folder, _TITLE, _parts(tables, curves, total_backlogs))
    return Reproduction(page=page, tables=tables)


def _sweep(case_settings: list[Settings], seeds: int, workers: Workers, folder: Path) -> Sweep:
    sweep = run_sweep(cases.SCENARIO, settings={}, cases=case_settings, seeds=seeds, workers=workers, folder=folder)
    require_success(sweep)
    return sweep


def _parts(tables: list[Table], curves: Sweep, total_backlogs: dict[int, Floats]) -> Iterator[Part]:
    floors = {weight: _floor_at(weight) for weight in cases.PANEL_WEIGHTS}
    yield from tables
    yield figures.power_and_queue(curves, floors)
    yield figures.server_cores(curves)
    yield figures.load_and_devices(curves)
    yield figures.server_weight(curves)
    yield figures.queues_over_time()
    yield figures.convergence(total_backlogs)
    yield figures.radio_solver()


def _floor_at(server_weight: float) -> float | None:
    """The least long-run weighted power, in W."""
    scenario = load_scenario(cases.SCENARIO, cases.curve_settings(weight=server_weight))
    watts: float | None = power_floor(scenario)["weighted_power_w"]
    return watts


def _quoted_cases_table(sweep: Sweep) -> Table:
    rows = [["case", "V", "devices", "server", "delay", "the paper"]]
    for case, row in zip(cases.QUOTED_CASES, sweep.table, strict=True):
        V = format_setting(row["policy.V"])
        device_power = quantity(row["device_power_w"], "W")
        server_power = quantity(row["server_power_w"], "W")
        delay = quantity(row["mean_delay_s"], "s")
        if row["growing"]:
            delay += ", growing"
        rows.append([case.label, V, device_power, server_power, delay, case.paper_says])
    caption = (
        f"Modelled power and mean delay, over {_TABLE_SEEDS} seeds of 10,000 slots. Unless the case says otherwise: "
        "5 devices, 8 cores, server weight 0, and the delay-improved mechanism."
    )
    return Table(title="Our figures beside the paper's", caption=caption, rows=rows)


def _settled_backlog_table(total_backlogs: dict[int, Floats]) -> Table:
    rows = [["devices", "ours", "the paper"]]
    for devices, paper_says in cases.SETTLED_BACKLOGS.items():
        ours = quantity(histories.settled_level(total_backlogs[devices]), "bit")
        rows.append([str(devices), ours, paper_says])
    caption = "With 20 kbit arriving per slot in all, at V = 7e9: the mean over the second half of one run."
    return Table(title="Settled backlog", caption=caption, rows=rows)
