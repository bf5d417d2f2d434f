import os
import sys
from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.errors import InputError


@click.command()
@click.argument("run_dir", type=options.PATH)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "parquet"], case_sensitive=False),
    help="By default csv, unless --output ends in .parquet.",
)
@click.option(
    "--table",
    type=click.Choice(["slots", "cores", "tasks", "events"]),
    default="slots",
    help="By default slots, which has a row for each device in each slot.",
)
@options.output
def export(run_dir: Path, file_format: str | None, table: str, output: Path | None) -> None:
    """Write a run's records as a table, to standard output or a file.

    \b
    Example:
      edgeloop export runs/first --format csv --output first.csv
    """
    from edgeloop.results.export import TABLES, write_csv, write_parquet
    from edgeloop.results.run import Run

    flat = TABLES[table](Run(run_dir))
    named_parquet = output is not None and output.suffix.lower() == ".parquet"
    write = write_parquet if file_format == "parquet" or (named_parquet and not file_format) else write_csv
    if output is None:
        if write is write_parquet and sys.stdout.isatty():
            raise InputError("Parquet is not for a terminal; add --output FILE")
        try:
            write(flat, sys.stdout.buffer)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has all that it wants, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if output.is_file():
        raise InputError(f"{output}: exists already, and is never overwritten; give another name with --output")
    try:
        with output.open("wb") as file:
            write(flat, file)
    except BaseException:
        if output.is_file():
            output.unlink()  # a part of a table would pass for the whole
        raise
