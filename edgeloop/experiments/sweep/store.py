"""Writes a sweep's folder as the points end, so that the same command can carry on after any interruption."""

import fcntl
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from edgeloop.errors import InputError
from edgeloop.files import as_json, replace_file, require_unused
from edgeloop.results import sweep as names
from edgeloop.results.spreadsheet import write_rows
from edgeloop.results.sweep import Outcome, Plan, Row, Sweep, as_typed, load_sweep


@contextmanager
def stored(sweep: Sweep, folder: Path | None) -> Iterator[Callable[[Outcome], None]]:
    """Gives `sweep` the points that the folder has finished, and yields a function that keeps a new one."""
    if folder is None:
        yield lambda outcome: None
        return
    earlier = load_sweep(folder) if (folder / names.PLAN).exists() else None
    if earlier is None:
        require_unused(folder)
    elif _identity(earlier.plan) != _identity(sweep.plan):
        raise InputError(f"{folder}: holds a sweep of another scenario, settings or keys; give another --out")
    else:
        sweep.outcomes |= {point: outcome for point, outcome in earlier.outcomes.items() if outcome.summary}

    folder.mkdir(parents=True, exist_ok=True)
    with (folder / names.OUTCOMES).open("ab", buffering=0) as log:
        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running there; wait, or give another --out") from None
        replace_file(folder / names.PLAN, as_json(_plain(sweep.plan)))
        if log.tell() and not (folder / names.OUTCOMES).read_bytes().endswith(b"\n"):
            log.write(b"\n")  # a kill cut the last line short

        def keep(outcome: Outcome) -> None:
            log.write(msgspec.json.encode(outcome) + b"\n")

        try:
            yield keep
        finally:
            replace_file(folder / names.TABLE, _as_csv(sweep.table))
            replace_file(folder / names.POINTS, _as_csv(list(sweep.points())))


def _plain(value: object) -> object:
    return msgspec.json.decode(msgspec.json.encode(value))


def _identity(plan: Plan) -> object:
    """More values and more seeds still make the same sweep."""
    return plan.scenario, _plain(plan.settings), set(plan.keys)


def _as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    cells = ([as_typed(cell) if isinstance(cell, dict | list) else cell for cell in row.values()] for row in rows)
    write_rows(text, [list(rows[0]), *cells] if rows else [])
    return text.getvalue()
