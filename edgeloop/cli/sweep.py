"""`edgeloop sweep`: many simulations, over some keys' values and several seeds."""

from pathlib import Path

import click

from edgeloop.cli import options, sweep_options
from edgeloop.cli.loading import Teller


@click.command()
@click.argument("scenario")
@sweep_options.over
@options.settings
@sweep_options.seeds
@options.out
@sweep_options.jobs
@sweep_options.scheduler
@options.as_json
def sweep(
    scenario: str,
    over: tuple[str, ...],
    settings: dict[str, object],
    seeds: int,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Simulate every combination of some keys' values, with several seeds.

    With --out the points are kept as they end, and the same command carries on after an interruption.

    \b
    Example:
      edgeloop sweep paper --over server.cpu.cores=6,8 --over policy.V=1e7..1e10:4 --out runs/cores
    """
    from edgeloop.cli.progress import progress_bar
    from edgeloop.experiments.sweep.axes import grid, read_axes
    from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
    from edgeloop.results.sweep import TABLE_FILE
    from edgeloop.results.sweep_view import print_sweep
    from edgeloop.text import printable

    cases = grid(read_axes(over))
    workers = Workers(processes=jobs, scheduler=scheduler, progress_bar=progress_bar)
    result = run_sweep(scenario, settings, cases, seeds, workers, folder=out, on_scenario=Teller().tell)
    print_sweep(result, as_json)
    if out is not None and not as_json:
        click.echo(printable(f"The whole table is {out / TABLE_FILE}; `edgeloop report` turns the folder into plots."))
    require_success(result)
