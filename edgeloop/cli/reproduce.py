"""`edgeloop reproduce`: the paper's figures."""

from pathlib import Path

import click

from edgeloop.cli import options, sweep_options


@click.command()
@options.out
@sweep_options.jobs
@sweep_options.scheduler
def reproduce(out: Path | None, jobs: int | None, scheduler: str | None) -> None:
    """Draw every results figure of the paper, and set our figures beside its own.

    They go to --out, or else to ./reproduction. It carries on there after an interruption.

    \b
    Example:
      edgeloop reproduce --out runs/paper
    """
    from edgeloop.cli.progress import progress_bar
    from edgeloop.experiments.reproduce.paper import reproduce_paper
    from edgeloop.experiments.sweep.runner import Workers
    from edgeloop.results.sweep_view import print_table
    from edgeloop.text import printable

    if out is None:
        out = Path("reproduction")
    workers = Workers(processes=jobs, scheduler=scheduler, progress_bar=progress_bar)
    reproduction = reproduce_paper(out, workers)
    for table in reproduction.tables:
        print_table(table.rows, f"{table.caption}\n")
    click.echo(printable(f"Wrote {reproduction.page}, with its plots beside it."))
