"""`edgeloop reproduce`: published figures, and ours beside them."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeloop.cli import options, sweep_options

if TYPE_CHECKING:
    from edgeloop.experiments.sweep.runner import Workers


@click.command()
@click.argument("study", type=click.Choice(["paper", "tang-wong"]), default="paper")
@options.out
@sweep_options.jobs
@sweep_options.scheduler
def reproduce(study: str, out: Path | None, jobs: int | None, scheduler: str | None) -> None:
    """Draw every results figure of the paper, and set our figures beside its own.

    They go to --out, or else to ./reproduction. It carries on there after an interruption.

    With tang-wong, it prints the drops and delays of that scenario's baselines beside those of Tang and Wong's
    own environment. Its sweep is kept only with --out.

    \b
    Example:
      edgeloop reproduce --out runs/paper
    """
    from edgeloop.cli.progress import progress_bar
    from edgeloop.experiments.sweep.runner import Workers

    workers = Workers(processes=jobs, scheduler=scheduler, progress_bar=progress_bar)
    if study == "paper":
        _reproduce_paper(out or Path("reproduction"), workers)
    else:
        _reproduce_tang_wong(out, workers)


def _reproduce_paper(out: Path, workers: "Workers") -> None:
    from edgeloop.experiments.reproduce.paper import reproduce_paper
    from edgeloop.results.sweep_view import print_table
    from edgeloop.text import printable

    reproduction = reproduce_paper(out, workers)
    for table in reproduction.tables:
        print_table(table.rows, f"{table.caption}\n")
    click.echo(printable(f"Wrote {reproduction.page}, with its plots beside it."))


def _reproduce_tang_wong(out: Path | None, workers: "Workers") -> None:
    from edgeloop.experiments.reproduce.tang_wong import comparison_table, measure_baselines
    from edgeloop.results.sweep_view import print_table

    table = comparison_table(measure_baselines(workers, out))
    print_table(table.rows, table.caption)
