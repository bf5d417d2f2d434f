"""Reads a run folder, finished or not. Of a damaged one it gives all that is sound, and notes what is not."""

import math
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError
from edgeloop.formats import Document
from edgeloop.model.types import Count, Floats, Text
from edgeloop.results.columns import Rows
from edgeloop.results.damage import Damage
from edgeloop.results.frames import choose_table, frame_of_columns
from edgeloop.results.json_lines import has_shifted, read_lines
from edgeloop.results.manifest import (
    ARRIVALS,
    EVENTS,
    MANIFEST,
    SCENARIO,
    SLOTS,
    SUMMARY,
    TALLIES,
    TASKS,
    is_run_folder,
)
from edgeloop.results.row_checks import open_arrivals, open_slots
from edgeloop.results.row_files import RowFile
from edgeloop.results.statistics import Statistics, Summary
from edgeloop.results.tallies import Counting, Tallies, ended_count
from edgeloop.results.task_columns import TASK_COLUMNS, StoredTask
from edgeloop.results.whole_files import read_manifest, read_scenario, read_summary, read_tallies
from edgeloop.tasks.task import Ledger

if TYPE_CHECKING:
    from pandas import DataFrame

    from edgeloop.results.sweep import Sweep
    from edgeloop.scenario.loader import Scenario

Level = Literal["info", "warning"]


class Event(msgspec.Struct, frozen=True):
    """A line of `events.jsonl`."""

    slot: Count
    level: Level
    text: Text


class Run:
    """A recorded run, which `load_run` and `simulate` return. Each attribute is read from disk on first use.

    Attributes:
        folder: The path of the run folder.
        summary: The summary, as a dictionary. For a killed run it is worked out from the records that reached
            the disk.
        devices: The devices' names, in the order of the arrays.
        slots: Each column of the record by name, as a read-only array by `[slot]`, `[slot, device]` or
            `[slot, core]`. NaN means that nobody reported the value.
        tasks: Each field of the tasks that ended, as an array. A missing number is NaN, and missing text is empty.
        events: A list of dictionaries, each with `slot`, `level` and `text`.
        scenario: The run's `Scenario`. It needs the trace and policy files that the run named.

    Raises:
        InputError: On reading `scenario`, if it is damaged and has no copy, or a file that it names is gone. Other
            damage is left out, and logged.
    """

    def __init__(self, folder: Path) -> None:
        if not is_run_folder(folder):
            raise InputError(f"{folder}: not a run folder, as it has no {MANIFEST}; give the folder that --out named")
        self.folder = folder
        self.damage = Damage(folder)  # of the files that have been read so far
        self.manifest = read_manifest(folder, self.damage)
        self.device_indices = {name: index for index, name in enumerate(self.devices)}

    @property
    def devices(self) -> list[str]:
        return self.manifest.devices

    @cached_property
    def summary(self) -> Summary:
        if stored := self.finished_summary():
            return stored | {"warnings": self.damage.notes + stored["warnings"]}
        statistics = self.gather_statistics()
        if statistics.tallies.records_keep_up:
            statistics.counting = Counting.RECORDED
        summary = statistics.summary(statistics.tallies.finished)
        return summary | {"warnings": self.damage.notes + summary["warnings"]}

    @cached_property
    def slots(self) -> dict[str, Floats]:
        return self.rows.by_name()

    @cached_property
    def tasks(self) -> dict[str, NDArray[Any]]:
        tasks = list(self.each_task())
        return {column.name: column.array(tasks) for column in TASK_COLUMNS}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        return [msgspec.structs.asdict(event) for event in self.each_event()]

    @cached_property
    def scenario(self) -> "Scenario":
        from edgeloop.scenario.loader import build_scenario  # slow to import, and most readers do without it

        return build_scenario(self.scenario_document(), str(self.folder / SCENARIO), self.folder.resolve(), {})

    @cached_property
    def rows(self) -> Rows:
        """All that is sound of `slots.bin`."""
        return Rows(self.manifest.layout, self._slots_file.sound_rows())

    @cached_property
    def task_arrivals(self) -> Floats:
        """The time in slots, the device's index and the bits of each whole task."""
        return self._arrivals_file.sound_rows()

    def __repr__(self) -> str:
        return f"<Run of {self.manifest.scenario} under {self.manifest.policy}, in {self.folder}>"

    def to_frame(self, table: str = "slots") -> "DataFrame":
        """Give one of the tables that `edgeloop export` writes. It needs the `pandas` extra.

        Args:
            table: `"slots"`, with a row for each device in each slot, `"tasks"`, `"servers"`, `"cores"` or `"events"`.

        Returns:
            A DataFrame, with NaN for a missing number.

        Raises:
            InputError: There is no such table, or pandas is not installed.
        """
        from edgeloop.results.export import TABLES  # which imports this module

        return frame_of_columns(choose_table(table, TABLES)(self))

    def scenario_document(self) -> Document:
        """As plain TOML, which needs none of the files that it names."""
        return read_scenario(self.folder, self.damage)

    def blocks(self) -> Iterator[Rows]:
        """The rows, a few megabytes at a time."""
        return (Rows(self.manifest.layout, block) for block in self._slots_file.blocks())

    def each_task(self, start: int = 0) -> Iterator[StoredTask]:
        """From the line of `tasks.jsonl` that holds byte `start`."""
        counted = ended_count(self._stored_counts()) if start == 0 else 0
        found = 0
        for task in read_lines(self.folder / TASKS, StoredTask, self.damage, start, self._is_of_a_known_device):
            found += 1
            yield task
        self.damage.note_shortfall(TASKS, "ended tasks", found, counted)

    def each_event(self) -> Iterator[Event]:
        if not (self.folder / EVENTS).exists() and (self.folder / SUMMARY).exists():
            self.damage.note(EVENTS, "is missing")
        return read_lines(self.folder / EVENTS, Event, self.damage)

    def task_bytes(self) -> int:
        path = self.folder / TASKS
        return path.stat().st_size if path.exists() else 0

    def finished_summary(self) -> Summary | None:
        """The stored summary, if the run reached its last slot."""
        stored = read_summary(self.folder, self.damage)
        return stored if stored and stored["finished"] else None

    def stored_tallies(self) -> Tallies | None:
        return read_tallies(self.folder, self.damage, len(self.devices))

    def gather_statistics(self) -> Statistics:
        """From the last checkpoint and the tasks after it, since reading every task would slow a resume."""
        tallies = self.stored_tallies()
        if tallies is not None and (tallies.task_bytes is None or has_shifted(self.folder / TASKS, tallies.task_bytes)):
            tallies = tallies.with_no_record_counted()
        statistics = Statistics(self.manifest, tallies)
        statistics.counting = Counting.HIGHER
        for rows in self.blocks():
            statistics.add_rows(rows)
        statistics.damaged_rows = self._slots_file.used_count - statistics.rows
        self._add_tasks_since_checkpoint(statistics)
        for device, count in enumerate(np.bincount(self.task_arrivals[:, 1].astype(np.int64)).tolist()):
            statistics.recorded(device).submitted = count
        for event in self.each_event():
            if event.level == "warning":
                statistics.warn(event.text)
        return statistics

    def sound_lengths(self) -> dict[str, int]:
        """The bytes of each binary file, up to the end of its last sound row."""
        return {file.path.name: file.used_count * file.row_bytes for file in (self._slots_file, self._arrivals_file)}

    @cached_property
    def _slots_file(self) -> RowFile:
        stored = read_summary(self.folder, self.damage)  # first, as the run may be under way
        file = open_slots(self.folder / SLOTS, self.manifest.layout)
        self._note_damage(file, "slots", counted=stored["slots"] - stored["skipped_slots"] if stored else 0)
        return file

    @cached_property
    def _arrivals_file(self) -> RowFile:
        counted = self._stored_counts().submitted
        file = open_arrivals(self.folder / ARRIVALS, len(self.devices))
        self._note_damage(file, "submitted tasks", counted)
        return file

    def _note_damage(self, file: RowFile, records: str, counted: int) -> None:
        self.damage.note_left_out(file.path.name, "row", file.damaged_rows() + 1)
        self.damage.note_shortfall(file.path.name, records, file.sound_count, counted)

    def _stored_counts(self) -> Ledger:
        """Of the tasks that should have records. Until the run has finished, some more may be on their way."""
        if stored := self.finished_summary():
            return msgspec.convert(stored["tasks"], Ledger)
        tallies = self.stored_tallies()
        return sum(tallies.recorded.values(), Ledger()) if tallies else Ledger()

    def _is_of_a_known_device(self, task: StoredTask) -> bool:
        return task.device in self.device_indices

    def _add_tasks_since_checkpoint(self, statistics: Statistics) -> None:
        tallies = statistics.tallies
        counted_bytes = tallies.task_bytes or 0
        if self.task_bytes() < counted_bytes:
            self.damage.note(TASKS, f"has lost its end, and lacks some of the tasks that {TALLIES} counts")
            statistics.tasks_counted_until = tallies.slots
        else:
            last_end = 0.0  # in slots
            for task in self.each_task(start=counted_bytes):
                statistics.add_task(self.device_indices[task.device], task)
                last_end = max(last_end, task.arrival_slot + task.latency_s / self.manifest.slot)
            if self.manifest.mode == "simulation" and not (self.folder / TALLIES).exists():
                statistics.tasks_counted_until = math.ceil(last_end)  # it was killed, and wrote tasks in batches
        if TASKS in self.damage:
            tallies.records_keep_up = False


def load_run(folder: str | PathLike[str]) -> "Run | Sweep":
    """Open the folder of a run or a sweep, of this or any earlier release. It may be under way, or have been killed.

    Args:
        folder: The folder that `--out`, or the argument `out`, named.

    Returns:
        A `Run`, whose records are read when they are first used. For a sweep or a comparison, a `Sweep`.

    Raises:
        InputError: It is no such folder, nothing can stand in for its damaged `run.json`, or a later edgeloop wrote it
            in a newer format.
    """
    folder = Path(folder)
    if not is_run_folder(folder):
        from edgeloop.results.sweep import is_sweep_folder, load_sweep  # SciPy is slow to import

        if is_sweep_folder(folder):
            return load_sweep(folder)
    return Run(folder)
