"""`edgeloop export`: a run's records as CSV or Parquet."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import click

from edgeloop.cli import options
from edgeloop.errors import InputError
from edgeloop.logs import start_logging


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
    type=click.Choice(["slots", "cores", "servers", "tasks", "events"]),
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

    start_logging()  # for any damage
    records = TABLES[table](Run(run_dir))
    if file_format is None:
        named_parquet = output is not None and output.suffix.lower() == ".parquet"
        file_format = "parquet" if named_parquet else "csv"
    write = write_parquet if file_format == "parquet" else write_csv

    if output is not None:
        _write_new_file(partial(write, records), output)
    elif file_format == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal; add --output FILE")
    else:
        _write_to_stdout(partial(write, records))


def _write_to_stdout(write: Callable[[BinaryIO], None]) -> None:
    try:
        write(sys.stdout.buffer)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all that it wants, as `head` does. Python flushes once more as it exits, which must not fail.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())


def _write_new_file(write: Callable[[BinaryIO], None], path: Path) -> None:
    if path.is_file():
        raise InputError(f"{path}: exists already, and is never overwritten; give another name with --output")
    try:
        with path.open("wb") as file:
            write(file)
    except BaseException:
        if path.is_file():
            path.unlink()  # a part of a table would pass for the whole
        raise
