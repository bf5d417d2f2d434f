"""`edgeloop replay`: a new scenario from a run's gains and arrivals."""

import shlex
from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.logs import start_logging


@click.command()
@click.argument("run_dir", type=options.PATH)
@options.out
def replay(run_dir: Path, out: Path | None) -> None:
    """Make a scenario of a run's gains and arrivals, to try other policies on the same conditions.

    It goes to --out, or else to RUN_DIR/replay. A network keeps its access points, servers and movement, and its
    modelled channels are drawn again from the run's seed.

    \b
    Example:
      edgeloop replay runs/first --out runs/afternoon
    """
    from edgeloop.experiments.replay import write_replay
    from edgeloop.results.run import Run
    from edgeloop.text import printable

    start_logging()  # for any damage
    if out is None:
        out = run_dir / "replay"
    run = Run(run_dir)
    scenario = write_replay(run, out)
    next_command = f"edgeloop compare {shlex.quote(str(scenario))}"
    if run.manifest.servers:
        next_command += " --seeds 1"  # another seed would draw other channels
    click.echo(printable(f"Wrote {scenario} and its traces. Try: {next_command}"))
