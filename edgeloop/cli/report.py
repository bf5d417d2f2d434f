"""`edgeloop report`: a page of plots about runs or a sweep."""

import logging
from pathlib import Path

import click

from edgeloop.cli import options, sweep_options
from edgeloop.logs import start_logging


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
    from edgeloop.experiments.from_records import predict
    from edgeloop.results.report.folders import write_report
    from edgeloop.text import printable

    start_logging()  # for any damage
    logging.getLogger().setLevel(logging.WARNING)  # Matplotlib tells of each font that it handles
    if out is None:
        out = folders[0] / "report" if len(folders) == 1 else Path("report")
    page = write_report(folders, out, predict, x=x, y=y)
    click.echo(printable(f"Wrote {page}, with its plots beside it."))
