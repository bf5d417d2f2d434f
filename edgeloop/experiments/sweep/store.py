"""Writes a sweep's folder as the points end, so that the same command can carry on after any interruption."""

import fcntl
import io
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from edgeloop.errors import InputError, RunError
from edgeloop.files import as_json, make_folder, replace_file, replace_files, require_unused, sync
from edgeloop.results.damage import Damage, DamagedFileError
from edgeloop.results.json_lines import end_with_whole_line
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
    is_sweep_folder,
    read_outcomes,
    read_plan,
)

_SYNC_INTERVAL = 1.0  # seconds, at least: a point may take less time than a sync does


@contextmanager
def open_store(sweep: Sweep, folder: Path | None) -> Iterator[Callable[[Outcome], None]]:
    """Add to `sweep` the points that have succeeded in `folder` before, and yield a function that saves a new one.

    The tables are written when the block ends, however it ends. Without a folder, nothing is saved.
    """
    if folder is None:
        yield lambda _outcome: None
        return
    sweep.outcomes |= _earlier_successes(folder, sweep.plan)

    make_folder(folder)
    log_path = folder / OUTCOMES_FILE
    with log_path.open("ab") as log:
        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(f"{folder}: another sweep is running there; wait, or give another --out") from None
        replace_file(folder / PLAN_FILE, as_json(_as_stored(sweep.plan)))
        end_with_whole_line(log_path)
        synced_at = -math.inf

        def save(outcome: Outcome) -> None:
            nonlocal synced_at
            log.write(msgspec.json.encode(outcome) + b"\n")
            log.flush()
            if time.monotonic() - synced_at >= _SYNC_INTERVAL:
                sync(log_path)
                synced_at = time.monotonic()

        try:
            yield save
        finally:
            sync(log_path)
            tables = {TABLE_FILE: sweep.table, POINTS_FILE: sweep.points(), DEVICES_FILE: sweep.device_rows()}
            replace_files(folder, {name: _as_csv(list(rows)) for name, rows in tables.items()})


def _earlier_successes(folder: Path, plan: Plan) -> dict[str, Outcome]:
    """By point. A folder that holds anything but the same sweep is refused."""
    if not is_sweep_folder(folder):
        require_unused(folder)
        return {}
    damage = Damage(folder, remedy="any points that are missing will run again")
    outcomes = read_outcomes(folder, damage)
    try:
        is_same = _same_sweep(read_plan(folder), plan)
    except DamagedFileError:
        is_same = (folder / OUTCOMES_FILE).exists() and _may_have_led_to(plan, outcomes)
        if is_same and outcomes:
            damage.note(PLAN_FILE, "is missing or damaged, and is written again")
    if not is_same:
        raise InputError(f"{folder}: holds a sweep of another scenario, settings, keys or target; give another --out")
    return {point: outcome for point, outcome in outcomes.items() if outcome.summary}


def _may_have_led_to(plan: Plan, outcomes: dict[str, Outcome]) -> bool:
    """A point's name is a hash of all that it depends on, so no other sweep's outcome can pass for one of these."""
    points = {point for case in plan.cases for point in case.points}
    return not outcomes or not points or not points.isdisjoint(outcomes)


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
