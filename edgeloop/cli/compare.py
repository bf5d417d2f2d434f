"""`edgeloop compare`: policies side by side, tuned to one target or swept."""

from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import click

from edgeloop.cli import options, sweep_options
from edgeloop.cli.loading import Teller
from edgeloop.errors import InputError


def _read_share(_context: click.Context, _flag: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(ValueError, ArithmeticError):
        share = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        if 0 < share <= 1:
            return share
    raise InputError(f"--on-time {text}: give a share above 0 and up to 1, as in 0.95 or 95%")


def _read_delay(_context: click.Context, _flag: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    from edgeloop.experiments.compare import read_delay
    from edgeloop.scenario.settings import parse_value

    return read_delay(parse_value(text), f"--delay {text}")


@click.command()
@click.argument("scenario")
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME",
    help="A built-in policy or FILE.py:Class; by default the scenario's and the built-in ones. Repeatable.",
)
@click.option(
    "--on-time",
    metavar="SHARE",
    callback=_read_share,
    help="Tune to this share on time at every device, as in 0.99 or 99%; by default the scenario's, or 0.95.",
)
@click.option(
    "--delay", metavar="TIME", callback=_read_delay, help="Tune to this mean delay at every device, as in 20ms."
)
@sweep_options.over
@options.settings
@sweep_options.seeds
@options.out
@sweep_options.x_axis
@sweep_options.y_axis
@sweep_options.jobs
@sweep_options.scheduler
@options.as_json
def compare(
    scenario: str,
    policies: tuple[str, ...],
    on_time: float | None,
    delay: float | None,
    over: tuple[str, ...],
    settings: dict[str, object],
    seeds: int,
    out: Path | None,
    x: str | None,
    y: str | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Compare policies on the same arrivals and fading: which needs the least power for a target?

    If the scenario has deadlines, as `cameras` does, or with --delay, each policy's own knob is tuned to the same
    target. Otherwise a policy that takes V or delay is swept over it. A policy.KEY in --over or --set goes to the
    policies that take it, and is not tuned. The results go to --out, or else to a folder named comparison.

    \b
    Example:
      edgeloop compare paper --policy lyapunov-improved --policy target-delay
    """
    from edgeloop.cli.progress import progress_bar
    from edgeloop.experiments.compare import default_folder, plan_comparison, run_comparison
    from edgeloop.experiments.sweep.axes import read_axes
    from edgeloop.experiments.sweep.runner import Workers, require_success
    from edgeloop.results.report.page import write_page
    from edgeloop.results.report.sweep_parts import sweep_parts
    from edgeloop.results.report.tradeoff import choose_columns
    from edgeloop.results.sweep import TABLE_FILE
    from edgeloop.results.sweep_view import print_sweep
    from edgeloop.text import printable

    comparison = plan_comparison(scenario, policies, on_time, delay, read_axes(over), settings, Teller().tell)
    if out is None:
        out = default_folder(comparison)
    workers = Workers(processes=jobs, scheduler=scheduler, progress_bar=progress_bar)
    result = run_comparison(comparison, seeds, workers, out)
    print_sweep(result, as_json)
    parts = sweep_parts(result, choose_columns(result, x, y))
    page = write_page(out / "report", f"Policies compared on {comparison.scenario.name}", parts)
    if not as_json:
        click.echo(printable(comparison.about_the_floor))
        click.echo(printable(f"The plots are in {page}, and the table in {out / TABLE_FILE}."))
    require_success(result)
