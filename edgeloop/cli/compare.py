"""`edgeloop compare`: a sweep over policies, with its plot."""

from pathlib import Path

import click

from edgeloop.cli import options, sweep_options


@click.command()
@click.argument("scenario")
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME",
    help="A built-in policy or FILE.py:Class; by default the scenario's and the built-in ones. Repeatable.",
)
@sweep_options.over
@options.settings
@sweep_options.seeds
@options.out
@sweep_options.jobs
@sweep_options.scheduler
@options.as_json
def compare(
    scenario: str,
    policies: tuple[str, ...],
    over: tuple[str, ...],
    settings: dict[str, object],
    seeds: int,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Compare policies on the same arrivals and fading: a table, and a plot of power against delay.

    A policy that takes V or delay is swept over it. A policy.KEY in --over or --set goes to the policies that take
    it. The results go to --out, or else to a folder named comparison.

    \b
    Example:
      edgeloop compare paper --policy lyapunov-improved --policy target-delay
    """
    from edgeloop.cli.progress import progress_bar
    from edgeloop.experiments.bound.floor import describe, power_floor
    from edgeloop.experiments.compare import default_folder, policy_cases
    from edgeloop.experiments.sweep.axes import read_axes
    from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
    from edgeloop.results.report.page import write_page
    from edgeloop.results.report.sweep_parts import sweep_parts
    from edgeloop.results.sweep import TABLE_FILE
    from edgeloop.results.sweep_view import print_sweep
    from edgeloop.scenario.loader import load_scenario
    from edgeloop.text import printable

    # A policy's key in --set counts as an axis with one value, so that it goes only to the policies that take it.
    axes = {key: [value] for key, value in settings.items() if key.startswith("policy.")}
    common_settings = {key: value for key, value in settings.items() if key not in axes}
    axes |= read_axes(over)
    policies += tuple(str(name) for name in axes.pop("policy.name", []))

    loaded = load_scenario(scenario, common_settings)
    floor = power_floor(loaded)
    floor_w = floor["weighted_power_w"]
    cases = policy_cases(loaded, policies, axes, floor_w)
    if out is None:
        out = default_folder(cases, scenario, common_settings)

    workers = Workers(processes=jobs, scheduler=scheduler, progress_bar=progress_bar)
    result = run_sweep(scenario, common_settings, cases, seeds, workers, folder=out, floor_w=floor_w)
    print_sweep(result, as_json)
    page = write_page(out / "report", f"Policies compared on {loaded.name}", sweep_parts(result))
    if not as_json:
        click.echo(describe(floor))
        click.echo(printable(f"The plot is in {page}, and the table in {out / TABLE_FILE}."))
    require_success(result)
