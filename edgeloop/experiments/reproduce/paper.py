"""Runs the paper's experiments, and sets our figures beside its own."""

from collections.abc import Iterator
from pathlib import Path

from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.reproduce import cases, figures, histories
from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
from edgeloop.results.report.page import Part, Table, earlier_plots, write_page
from edgeloop.results.sweep import Sweep, as_typed
from edgeloop.scenario.loader import load_scenario
from edgeloop.text import quantity

_TITLE = "Mao, Zhang, Song and Letaief (2017), reproduced"
_SEEDS = 5  # for the table; a curve is one run for each V, as in the paper


def reproduce_paper(folder: Path, workers: Workers) -> tuple[Path, list[Table]]:
    """The page, and its tables. The sweeps are kept in the folder, so that a second call is quick."""
    earlier_plots(folder / "report")  # refuse a folder in use now, not after the work
    quoted = run_sweep(cases.SCENARIO, {}, [case for _, case, _ in cases.QUOTED], _SEEDS, workers, folder / "table")
    require_success(quoted)
    curves = run_sweep(cases.SCENARIO, {}, cases.CURVE_CASES, 1, workers, folder / "curves")
    require_success(curves)

    backlogs = {devices: histories.shared_load(devices) for devices in cases.DEVICE_COUNTS}
    levels = [
        [str(devices), quantity(histories.settled(backlogs[devices]), "bit"), text]
        for devices, text in cases.DEVICE_COUNTS.items()
    ]
    caption = "With 20 kbit arriving per slot in all, at V = 7e9: the mean over the second half of one run."
    tables = [_beside_the_text(quoted), Table("Settled backlog", caption, [["devices", "ours", "the paper"], *levels])]

    def parts() -> Iterator[Part]:
        floors = [power_floor(load_scenario(cases.SCENARIO, cases.case(weight=weight))) for weight in cases.WEIGHTS[:2]]
        yield from tables
        yield figures.power_and_queue(curves, [floor["weighted_power_w"] for floor in floors])
        yield figures.server_cores(curves)
        yield figures.load_and_devices(curves)
        yield figures.server_weight(curves)
        yield figures.queues_over_time()
        yield figures.convergence(backlogs)
        yield figures.radio_solver()

    return write_page(folder / "report", _TITLE, parts()), tables


def _beside_the_text(sweep: Sweep) -> Table:
    rows = [
        [
            name,
            as_typed(row["policy.V"]),
            quantity(row["device_power_w"], "W"),
            quantity(row["server_power_w"], "W"),
            quantity(row["mean_delay_s"], "s") + ", growing" * bool(row["growing"]),
            text,
        ]
        for (name, _, text), row in zip(cases.QUOTED, sweep.table, strict=True)
    ]
    caption = (
        f"Modelled power and mean delay, over {_SEEDS} seeds of 10,000 slots. Unless the case says otherwise: "
        "5 devices, 8 cores, server weight 0, and the delay-improved mechanism."
    )
    return Table(
        "Our figures beside the paper's", caption, [["case", "V", "devices", "server", "delay", "the paper"], *rows]
    )
