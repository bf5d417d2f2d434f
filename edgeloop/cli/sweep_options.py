"""The flags of the commands that run many simulations."""

import click

over = click.option(
    "--over",
    multiple=True,
    metavar="KEY=VALUES",
    help="Vary a key over a list, as in 1e8,1e9, or a log range, as in 1e6..1e10:5. Repeatable.",
)
seeds = click.option(
    "--seeds", type=click.IntRange(1), default=5, metavar="N", help="How many seeds for each case; 5 by default."
)
jobs = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="How many processes; by default one for each core."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
