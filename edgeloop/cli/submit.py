"""`edgeloop submit`: files as tasks, through this machine's device agent."""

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

_BATCH_SIZE = 32  # files in flight: enough to keep the device and the server busy, without holding all in memory
_AGENT_TIMEOUT = 10.0  # seconds: time for an agent to start, but no long wait if there is none
_LONGEST_SHOWN = 80  # characters of a result's JSON; more would bury the rest of its line


@click.command()
@click.argument("workload")
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@click.option("--name", help="The device, if this machine has several.")
@options.state_dir
@options.out
@options.as_json
@click.option("--timeout", metavar="TIME", help="Cancel a task after this long, as in 30s.")
@click.option("--deadline", metavar="TIME", help="Of each task, as in 300ms, in place of the scenario's.")
@click.option("--priority", type=int, help="Of each task, in place of the scenario's. A higher one goes first.")
def submit(
    workload: str,
    files: tuple[Path, ...],
    name: str | None,
    state_dir: Path | None,
    out: Path | None,
    as_json: bool,
    timeout: str | None,
    deadline: str | None,
    priority: int | None,
) -> None:
    """Run a workload on files, through this machine's device agent.

    It prints where and how long each ran. With --out, each result is saved there as FILE.out. A workload of values
    takes .npy, .npz, JSON or text files, and its results are saved as FILE.out.npy, FILE.out.npz or FILE.out.json.

    \b
    Example:
      edgeloop submit compress notes.txt --out results
    """
    from edgeloop.client.client import Client

    timeout_s = _seconds("--timeout", timeout)
    deadline_s = _seconds("--deadline", deadline)
    _check_files(files, out)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)

    outcomes = []
    with Client(name, state_dir=state_dir, wait=_AGENT_TIMEOUT) as client:
        for start in range(0, len(files), _BATCH_SIZE):
            batch = files[start : start + _BATCH_SIZE]
            futures = [
                client.submit(workload, path.read_bytes(), timeout=timeout_s, deadline=deadline_s, priority=priority)
                for path in batch
            ]
            for path, future in zip(batch, futures, strict=True):
                outcomes.append(_collect_result(path, future, out, quiet=as_json))
    if as_json:
        click.echo(json.dumps(outcomes, indent=2))
    any_failed = any(outcome["error"] for outcome in outcomes)
    sys.exit(1 if any_failed else 0)


def _seconds(flag: str, text: str | None) -> float | None:
    from edgeloop.units import TIME

    try:
        return None if text is None else TIME.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _result_path(path: Path, out: Path, suffix: str) -> Path:
    return out / f"{path.name}.out{suffix}"


def _check_files(files: tuple[Path, ...], out: Path | None) -> None:
    """Refuse, before anything is submitted, a file that cannot be a task or whose result would overwrite another."""
    from edgeloop.tasks.values.files import SUFFIXES

    seen_names = set()
    for path in files:
        if not path.is_file():
            raise InputError(f"{path}: is not a file; check the path")
        if path.stat().st_size > limits.TASK_BYTES:
            raise InputError(f"{path}: larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it")
        if out is not None:
            for suffix in SUFFIXES:
                result_path = _result_path(path, out, suffix)
                if path.name in seen_names or result_path.exists():
                    raise InputError(f"{result_path}: would be overwritten; give another --out")
        seen_names.add(path.name)


def _collect_result(path: Path, future: "TaskFuture", out: Path | None, quiet: bool) -> dict[str, object]:
    """Wait for a file's task, save its result, say how it went, and return its entry for --json."""
    from edgeloop.tasks.values.codec import describe_value
    from edgeloop.tasks.values.files import write_value

    error = future.exception()
    result = None if error else write_value(future.result())
    if result is None:
        click.echo(printable(f"{path}: failed: {error}"), err=True)
    else:
        if out is not None:
            _result_path(path, out, result.suffix).write_bytes(result.content)
        if not quiet:
            where = "on the server" if future.place == "server" else "locally"
            times = f"in {quantity(future.execution_time, 's')}, back after {quantity(future.latency, 's')}"
            if future.on_time is not None:
                times += ", on time" if future.on_time else ", late"
            is_short = result.suffix == ".json" and len(result.content) <= _LONGEST_SHOWN
            what = result.content.decode() if is_short else describe_value(future.result())
            click.echo(printable(f"{path}: {what}; ran {where} {times}"))
    return {
        "file": str(path),
        "result_bytes": None if result is None else len(result.content),
        "error": None if error is None else str(error),
        "place": future.place,
        "latency_s": future.latency,
        "execution_s": future.execution_time,
        "on_time": future.on_time,
    }
