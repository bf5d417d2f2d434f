"""Reads the files of a run folder that are replaced whole. Where one is damaged, the others stand in for it."""

import tomllib
from contextlib import suppress
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.formats import Document
from edgeloop.results.damage import Damage, DamagedFileError
from edgeloop.results.manifest import (
    MANIFEST,
    RUN_FORMAT,
    SCENARIO,
    SUMMARY,
    TALLIES,
    Manifest,
    convert_versioned,
    read_json,
    read_versioned,
)
from edgeloop.results.statistics import Summary
from edgeloop.results.tallies import Tallies

# The keys that readers go by, and that the summaries of all releases have.
_SUMMARY_KEYS = {"scenario", "policy", "mode", "finished", "slots", "skipped_slots", "tasks", "warnings", "devices"}
_ZEROS = bytes(4)  # in no text, whatever its encoding
_COPY_STANDS_IN = f"is missing or damaged, so its copy in {TALLIES} stands in"


def read_manifest(folder: Path, damage: Damage) -> Manifest:
    """Raises InputError if it is of a later format, or if nothing can stand in for it."""
    with suppress(FileNotFoundError, DamagedFileError):
        return read_versioned(folder / MANIFEST, Manifest, RUN_FORMAT)
    tallies = read_tallies(folder, damage)
    if tallies is not None and isinstance(tallies.manifest, dict):
        with suppress(DamagedFileError):
            manifest = convert_versioned(tallies.manifest, Manifest, RUN_FORMAT, folder / TALLIES)
            damage.note(MANIFEST, _COPY_STANDS_IN)
            return manifest

    from edgeloop.results.lost_manifest import work_out_manifest  # slow to import

    try:
        manifest = work_out_manifest(folder, read_scenario(folder, damage), read_summary(folder, damage))
    except InputError as error:
        raise InputError(f"{folder / MANIFEST}: is missing or damaged; restore it, or mend this: {error}") from None
    damage.note(MANIFEST, f"is missing or damaged, so {SCENARIO} stands in, without the run's id, start and machines")
    return manifest


def read_summary(folder: Path, damage: Damage) -> Summary | None:
    """As of the last checkpoint. None before the first, or if it is damaged."""
    if not (folder / SUMMARY).exists():
        return None
    with suppress(DamagedFileError):
        summary = read_json(folder / SUMMARY, Summary)
        if summary.keys() >= _SUMMARY_KEYS:
            return summary
    damage.note(SUMMARY, "is damaged, so the summary is worked out from the records")
    return None


def read_tallies(folder: Path, damage: Damage, device_count: int | None = None) -> Tallies | None:
    """As of the last checkpoint. None before the first, or if they are damaged or not of that many devices."""
    if not (folder / TALLIES).exists() and not (folder / SUMMARY).exists():  # that one is written after it
        return None
    with suppress(FileNotFoundError, DamagedFileError):
        tallies = read_json(folder / TALLIES, Tallies)
        if device_count in (None, len(tallies.ledgers)):
            return tallies
    damage.note(TALLIES, "is missing or damaged, so a summary that is worked out lacks the refused and overdue tasks")
    return None


def read_scenario(folder: Path, damage: Damage) -> Document:
    """As plain TOML. Raises InputError if it cannot be read, and has no copy."""
    from edgeloop.tables.toml_files import read_toml  # slow to import, and most readers do without it

    path = folder / SCENARIO
    contents = path.read_bytes() if path.is_file() else b""
    tallies = read_tallies(folder, damage)
    copy = None if tallies is None else tallies.scenario
    is_cut_short = copy is not None and copy.encode().startswith(contents) and contents != copy.encode()
    if contents and _ZEROS not in contents and not is_cut_short:
        return read_toml(path)
    if copy is None:
        raise DamagedFileError(f"{path}: is missing or damaged; restore it from a copy")
    damage.note(SCENARIO, _COPY_STANDS_IN)
    return tomllib.loads(copy)
