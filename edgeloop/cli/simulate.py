"""`edgeloop simulate`: a scenario in the simulator."""

from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.cli.loading import load_and_tell


@click.command()
@click.argument("scenario")
@options.settings
@options.out
@options.as_json
def simulate(scenario: str, settings: dict[str, object], out: Path | None, as_json: bool) -> None:
    """Simulate a scenario in one process, as fast as it goes.

    SCENARIO is a TOML file, or one of cameras, demo, paper and pi-lab. The run is recorded only with --out.

    \b
    Example:
      edgeloop simulate paper --set policy.V=1e9
    """
    from edgeloop.cli.progress import progress_bar

    with options.redirect_prints(as_json):
        loaded = load_and_tell(scenario, settings, with_warnings=False)

    # These are slow to load, so a mistake in the scenario is reported first.
    from edgeloop.experiments.simulator import summarise
    from edgeloop.results.summary_view import print_summary

    with options.redirect_prints(as_json), progress_bar("slots", loaded.slots) as progress:
        summary = summarise(loaded, out, progress)
    print_summary(summary, out, as_json)
