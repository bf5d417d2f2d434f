"""The flags of the commands that run many simulations."""

import click

from edgeloop import limits
from edgeloop.results.measures import DEFAULT_SEEDS, PLOTTABLE

over = click.option(
    "--over",
    multiple=True,
    metavar="KEY=VALUES",
    help="Vary a key over a list, as in 1e8,1e9, or a log range, as in 1e6..1e10:5. Repeatable.",
)
seeds = click.option(
    "--seeds",
    type=click.IntRange(1),
    default=DEFAULT_SEEDS,
    metavar="N",
    help=f"How many seeds for each case; {DEFAULT_SEEDS} by default.",
)
jobs = click.option(
    "--jobs",
    type=click.IntRange(1, limits.SWEEP_PROCESSES),
    metavar="N",
    help="How many processes; by default one for each core.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
x_axis = click.option(
    "--x",
    type=click.Choice(list(PLOTTABLE)),
    metavar="COLUMN",
    help="Add a plot with this column of a sweep's table across, as in on_time.",
)
y_axis = click.option(
    "--y",
    type=click.Choice(list(PLOTTABLE)),
    metavar="COLUMN",
    help="Add a plot with this column of a sweep's table upwards, as in energy_per_task_j.",
)
