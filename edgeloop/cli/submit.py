import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeloop import limits
from edgeloop.cli import options
from edgeloop.errors import InputError
from edgeloop.text import printable, quantity

if TYPE_CHECKING:
    from edgeloop.client.futures import TaskFuture

_AT_ONCE = 32  # files
_WAIT = 10.0  # seconds, for the agent


@click.command()
@click.argument("workload")
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@click.option("--name", help="The device, if this machine has several.")
@options.state_dir
@options.out
@options.as_json
@click.option("--timeout", metavar="TIME", help="Cancel a task after this long, as in 30s.")
def submit(
    workload: str,
    files: tuple[Path, ...],
    name: str | None,
    state_dir: Path | None,
    out: Path | None,
    as_json: bool,
    timeout: str | None,
) -> None:
    """Run a workload on files, through this machine's device agent.

    It prints where and how long each ran. With --out, each result is saved there as FILE.out.

    \b
    Example:
      edgeloop submit compress notes.txt --out results
    """
    from edgeloop.client.client import Client
    from edgeloop.units import TIME

    try:
        seconds = None if timeout is None else TIME.parse(timeout)
    except ValueError as error:
        raise InputError(f"--timeout: {error}") from None
    _check(files, out)
    outcomes = []
    with Client(name, state_dir=state_dir, wait=_WAIT) as client:
        for start in range(0, len(files), _AT_ONCE):
            batch = files[start : start + _AT_ONCE]
            futures = [client.submit(workload, path.read_bytes(), timeout=seconds) for path in batch]
            outcomes += [_collect(path, future, out, as_json) for path, future in zip(batch, futures, strict=True)]
    if as_json:
        click.echo(json.dumps(outcomes, indent=2))
    sys.exit(any(outcome["error"] for outcome in outcomes))


def _check(files: tuple[Path, ...], out: Path | None) -> None:
    """Before anything is submitted."""
    taken = set()
    for path in files:
        if not path.is_file():
            raise InputError(f"{path}: is not a file; check the path")
        if path.stat().st_size > limits.TASK_BYTES:
            raise InputError(f"{path}: larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it")
        if out is not None and (path.name in taken or (out / f"{path.name}.out").exists()):
            raise InputError(f"{out / path.name}.out: would be overwritten; give another --out")
        taken.add(path.name)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)


def _collect(path: Path, future: "TaskFuture", out: Path | None, quiet: bool) -> dict[str, object]:
    error = future.exception()
    result = None if error else future.result()
    if result is not None and out is not None:
        (out / f"{path.name}.out").write_bytes(result)
    if result is None:
        click.echo(printable(f"{path}: failed: {error}"), err=True)
    elif not quiet:
        where = "on the server" if future.place == "server" else "locally"
        times = f"in {quantity(future.execution_time, 's')}, back after {quantity(future.latency, 's')}"
        click.echo(printable(f"{path}: {len(result):,} bytes; ran {where} {times}"))
    return {
        "file": str(path),
        "result_bytes": None if result is None else len(result),
        "error": error and str(error),
        "place": future.place,
        "latency_s": future.latency,
        "execution_s": future.execution_time,
    }
