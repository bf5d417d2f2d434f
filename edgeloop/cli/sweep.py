from pathlib import Path

import click

from edgeloop.cli import options, sweep_options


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
    from edgeloop.results.sweep_view import print_sweep
    from edgeloop.text import printable

    done = run_sweep(scenario, settings, grid(read_axes(over)), seeds, Workers(jobs, scheduler, progress_bar), out)
    print_sweep(done, as_json)
    if out is not None and not as_json:
        click.echo(printable(f"The whole table is {out / 'table.csv'}; `edgeloop report` turns the folder into plots."))
    require_success(done)
