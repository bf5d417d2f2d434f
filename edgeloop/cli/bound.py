"""`edgeloop bound`: the least power that any policy could reach."""

import click

from edgeloop.cli import options
from edgeloop.cli.loading import load_and_tell


@click.command()
@click.argument("scenario")
@options.settings
@options.as_json
def bound(scenario: str, settings: dict[str, object], as_json: bool) -> None:
    """Find the least long-run power that any policy could reach.

    If the load cannot be served at all, it says which resource is short.

    \b
    Example:
      edgeloop bound paper --set server.weight=0.02
    """
    loaded = load_and_tell(scenario, settings)

    # These are slow to load, so a mistake in the scenario is reported first.
    from edgeloop import files
    from edgeloop.experiments.bound.floor import describe, power_floor

    floor = power_floor(loaded)
    if as_json:
        click.echo(files.as_json(floor).rstrip())
    else:
        click.echo(describe(floor, has_network=loaded.network is not None))
