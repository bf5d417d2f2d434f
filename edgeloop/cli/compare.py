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
    from edgeloop.results.report.curves import sweep_parts
    from edgeloop.results.report.page import write_page
    from edgeloop.results.sweep_view import print_sweep
    from edgeloop.scenario.loader import load_scenario
    from edgeloop.text import printable

    axes = {key: [settings.pop(key)] for key in list(settings) if key.startswith("policy.")} | read_axes(over)
    policies += tuple(map(str, axes.pop("policy.name", [])))
    loaded = load_scenario(scenario, settings)
    floor = power_floor(loaded)
    cases = policy_cases(loaded, policies, axes, floor["weighted_power_w"])
    out = out or default_folder(cases, scenario, settings)

    workers = Workers(jobs, scheduler, progress_bar)
    done = run_sweep(scenario, settings, cases, seeds, workers, out, floor["weighted_power_w"])
    print_sweep(done, as_json)
    page = write_page(out / "report", f"Policies compared on {loaded.name}", sweep_parts(done))
    if not as_json:
        click.echo(f"{describe(floor)}\n" + printable(f"The plot is in {page}, and the table in {out / 'table.csv'}."))
    require_success(done)
