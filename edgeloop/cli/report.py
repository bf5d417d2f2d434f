"""`edgeloop report`: a page of plots about runs or a sweep."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeloop.cli import options, sweep_options
from edgeloop.logs import start_logging

if TYPE_CHECKING:
    from edgeloop.results.run import Run


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=options.PATH)
@options.out
@sweep_options.x_axis
@sweep_options.y_axis
def report(folders: tuple[Path, ...], out: Path | None, x: str | None, y: str | None) -> None:
    """Turn runs or a sweep into one HTML page, and PNG and PDF plots.

    They go to DIR/report, or to ./report if there are several folders. An earlier report there is replaced.

    \b
    Example:
      edgeloop report runs/first runs/second --out runs/both
    """
    from edgeloop.results.report.folders import write_report
    from edgeloop.text import printable

    start_logging()  # for any damage
    logging.getLogger().setLevel(logging.WARNING)  # Matplotlib tells of each font that it handles
    if out is None:
        out = folders[0] / "report" if len(folders) == 1 else Path("report")
    page = write_report(folders, out, _predict, x=x, y=y)
    click.echo(printable(f"Wrote {page}, with its plots beside it."))


def _predict(run: "Run", settings: Mapping[str, object] | None = None) -> "Run":
    """Simulate a run's scenario with any further `settings`, for as many slots as the run lasted."""
    from edgeloop.experiments.simulator import simulate

    predicted = simulate(run.scenario.with_settings({"run.slots": run.summary["slots"], **(settings or {})}))
    predicted.summary["scenario"] = run.summary["scenario"]  # not the name of the run's copy of it
    return predicted
