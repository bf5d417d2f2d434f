"""Writes a sweep's folder as the points end, so that the same command can carry on after any interruption."""

import fcntl
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from edgeloop.errors import InputError
from edgeloop.files import as_json, replace_file, require_unused
from edgeloop.results.spreadsheet import write_rows
from edgeloop.results.sweep import (
    DEVICES_FILE,
    OUTCOMES_FILE,
    PLAN_FILE,
    POINTS_FILE,
    TABLE_FILE,
    Outcome,
    Plan,
    Row,
    Sweep,
    format_setting,
    load_sweep,
)


@contextmanager
def open_store(sweep: Sweep, folder: Path | None) -> Iterator[Callable[[Outcome], None]]:
    """Add to `sweep` the points that have succeeded in `folder` before, and yield a function that saves a new one.

    The tables are written when the block ends, however it ends. Without a folder, nothing is saved.
    """
    if folder is None:
        yield lambda _outcome: None
        return
    sweep.outcomes |= _earlier_successes(folder, sweep.plan)

    folder.mkdir(parents=True, exist_ok=True)
    log_path = folder / OUTCOMES_FILE
    with log_path.open("ab", buffering=0) as log:
        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running there; wait, or give another --out") from None
        replace_file(folder / PLAN_FILE, as_json(_as_stored(sweep.plan)))
        if log.tell() > 0 and not log_path.read_bytes().endswith(b"\n"):
            log.write(b"\n")  # a kill cut the last line short

        def save(outcome: Outcome) -> None:
            log.write(msgspec.json.encode(outcome) + b"\n")

        try:
            yield save
        finally:
            replace_file(folder / TABLE_FILE, _as_csv(sweep.table))
            replace_file(folder / POINTS_FILE, _as_csv(list(sweep.points())))
            replace_file(folder / DEVICES_FILE, _as_csv(list(sweep.device_rows())))


def _earlier_successes(folder: Path, plan: Plan) -> dict[str, Outcome]:
    """By point. A folder that holds anything but the same sweep is refused."""
    if not (folder / PLAN_FILE).exists():
        require_unused(folder)
        return {}
    earlier = load_sweep(folder)
    if not _same_sweep(earlier.plan, plan):
        raise InputError(f"{folder}: holds a sweep of another scenario, settings, keys or target; give another --out")
    return {point: outcome for point, outcome in earlier.outcomes.items() if outcome.summary}


def _same_sweep(earlier: Plan, plan: Plan) -> bool:
    """Other values of the same keys, and more seeds, still make the same sweep. So do more policies to tune."""
    if earlier.scenario != plan.scenario or _as_stored(earlier.settings) != _as_stored(plan.settings):
        return False
    if earlier.tuning is None or plan.tuning is None:
        return earlier.tuning is plan.tuning and set(earlier.keys) == set(plan.keys)
    return earlier.tuning.target == plan.tuning.target


def _as_stored(value: object) -> object:
    """What a value becomes when it is written as JSON and read back: a tuple, for example, becomes a list."""
    return msgspec.json.decode(msgspec.json.encode(value))


def _as_csv(rows: list[Row]) -> str:
    if not rows:
        return ""
    lines: list[list[object]] = [list(rows[0].keys())]
    for row in rows:
        lines.append([format_setting(cell) if isinstance(cell, dict | list) else cell for cell in row.values()])
    text = io.StringIO()
    write_rows(text, lines)
    return text.getvalue()
