"""Writes a run folder as the run goes. Files only grow or are replaced whole, so a kill leaves them readable."""

import os
from collections import deque
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from edgeloop.errors import InputError
from edgeloop.files import as_json, is_scratch, make_folder, replace_files, require_unused
from edgeloop.model.task_fields import TaskRecord
from edgeloop.results.columns import Rows
from edgeloop.results.json_lines import end_with_whole_line
from edgeloop.results.manifest import (
    ARRIVALS,
    EVENTS,
    MANIFEST,
    SCENARIO,
    SLOTS,
    SUMMARY,
    TALLIES,
    TASKS,
    UNKNOWN,
    Manifest,
    Mode,
    new_manifest,
)
from edgeloop.results.recent_records import RecentRecords
from edgeloop.results.row_files import DOUBLE
from edgeloop.results.run import Event, Level, Run
from edgeloop.results.statistics import Statistics, Summary
from edgeloop.results.writer import FolderWriter
from edgeloop.scenario.loader import Scenario

_GROWING_FILES = (SLOTS, ARRIVALS, TASKS, EVENTS)
_RECENT_EVENTS = 50  # kept in memory: more than any console shows
_EVENT_LENGTH = 1000  # characters: with a prefix, it still fits a message to a monitor


class Recorder:
    """Takes in a run's rows, tasks and events. With no folder, it keeps the statistics alone."""

    def __init__(self, manifest: Manifest, statistics: Statistics, folder: Path | None) -> None:
        self.manifest = manifest
        self.statistics = statistics
        self.folder = folder
        self.recent_events: deque[Event] = deque(maxlen=_RECENT_EVENTS)
        self.recent_warnings: deque[Event] = deque(maxlen=_RECENT_EVENTS)  # which no flood of other events drives out
        self.before_resume = RecentRecords()
        self.on_event: Callable[[Event], None] = lambda event: None
        self._writer = FolderWriter(folder, _GROWING_FILES, _is_durable(manifest, folder)) if folder else None
        self._warned_of_disk = False

    @classmethod
    def create(cls, scenario: Scenario, mode: Mode, folder: Path | None) -> "Recorder":
        """Begin a new run."""
        manifest = new_manifest(scenario, mode)
        statistics = Statistics(manifest)
        if folder is not None:
            require_unused(folder)
            make_folder(folder)
            texts = {SCENARIO: scenario.to_toml(), MANIFEST: as_json(manifest)}
            replace_files(folder, texts, _is_durable(manifest, folder))
            statistics.tallies.scenario = texts[SCENARIO]
        recorder = cls(manifest, statistics, folder)
        for line in scenario.tables_read:
            recorder.add_event(0, line)
        for warning in scenario.warnings:
            recorder.add_event(0, warning, "warning")
        return recorder

    @classmethod
    def resume(cls, scenario: Scenario, folder: Path) -> "Recorder":
        """Carry on with a real-time run that was cut short, also one that an earlier release began."""
        run = Run(folder)
        tallies = run.stored_tallies()
        if run.finished_summary() or (tallies and tallies.finished) or run.manifest.mode != "realtime":
            require_unused(folder)
        if run.manifest.run_id == UNKNOWN:  # agents would take it for a new run, and count from 0 again
            raise InputError(f"{folder / MANIFEST}: is damaged, and the run's id is lost; give another --out")
        if not _is_of(run, scenario):
            remedy = f"use that one, which is {folder / SCENARIO}, or another --out"
            raise InputError(f"{folder}: holds an unfinished run of another scenario; {remedy}")
        recorder = cls(run.manifest, Statistics(run.manifest), folder)  # first, as this takes the folder's lock
        recorder._carry_on_from(run, scenario)
        return recorder

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self.statistics.add_rows(rows)
            self._append(SLOTS, rows.data.astype(DOUBLE, copy=False).data.cast("B"))

    def add_arrivals(self, times: ArrayLike, devices: ArrayLike, bits: ArrayLike) -> None:
        """For each whole task that a device took on. A time is in slots from the run's start."""
        if self._writer is not None:
            self._append(ARRIVALS, np.column_stack([times, devices, bits]).astype(DOUBLE, copy=False).tobytes())

    def add_task(self, device: int, task: TaskRecord) -> None:
        self.statistics.add_task(device, task)
        if self._writer is not None:
            line = {"device": self.manifest.devices[device], **msgspec.structs.asdict(task)}
            self.add_task_lines(msgspec.json.encode(line) + b"\n")

    def add_task_lines(self, lines: bytes | memoryview) -> None:
        """Tasks that have been encoded. The caller adds their latencies to the statistics."""
        tallies = self.statistics.tallies
        tallies.task_bytes = (tallies.task_bytes or 0) + len(lines)
        self._append(TASKS, lines)

    def add_event(self, slot: int, text: str, level: Level = "info") -> None:
        """An event that repeats the last is left out."""
        event = Event(slot=max(slot, 0), level=level, text=text[:_EVENT_LENGTH])
        if self.recent_events and self.recent_events[-1].text == event.text:
            return
        self.recent_events.append(event)
        self.on_event(event)
        if level == "warning":
            self.recent_warnings.append(event)
            self.statistics.warn(text)
        self._append(EVENTS, msgspec.json.encode(event) + b"\n")

    def flush(self, wait: bool = False) -> None:
        """Hand what has been added to the disk, and warn once if that has failed."""
        if self._writer is None:
            return
        self._writer.flush(wait)
        error = self._writer.error
        if error is not None and not self._warned_of_disk:
            self._warned_of_disk = True
            text = f"recording to {self.folder} has stopped ({error.strerror}), and the run goes on; free some space"
            self.statistics.warn(text, vital=True)
            self.add_event(self.statistics.slots, text, "warning")

    def checkpoint(self, finished: bool = False) -> Summary:
        """Bring the folder up to date, and sync it. After a full disk this is still tried: room may have come back."""
        summary = self.statistics.summary(finished)
        if self._writer is not None:
            tallies = self.statistics.current_tallies()
            tallies.finished = finished
            tallies.manifest = self.manifest
            self._writer.replace(MANIFEST, as_json(self.manifest))
            self._writer.replace(TALLIES, as_json(tallies))
            self._writer.replace(SUMMARY, as_json(summary))
            self.flush()
        return summary

    def close(self, finished: bool) -> Summary:
        self.flush(wait=True)  # first, so that the summary tells of a full disk
        self.statistics.tallies.records_keep_up = False  # no more will come
        summary = self.checkpoint(finished)
        if self._writer is not None:
            self.flush(wait=True)
            self._writer.close()
        return summary

    def _carry_on_from(self, run: Run, scenario: Scenario) -> None:
        """Damage at the end of a file is cut off. Any other stays where it is, and readers go on leaving it out."""
        assert self._writer is not None
        self.statistics = run.gather_statistics()
        self.before_resume = RecentRecords(run)
        for name, length in run.sound_lengths().items():
            os.truncate(run.folder / name, length)
        for name in (TASKS, EVENTS):
            end_with_whole_line(run.folder / name)

        tallies = self.statistics.tallies
        tallies.task_bytes = run.task_bytes()
        tallies.records_keep_up = False  # the devices will not repeat all that the last controller took with it
        tallies.scenario = scenario.to_toml()
        if SCENARIO in run.damage:
            self._writer.replace(SCENARIO, tallies.scenario)
        for note in run.damage.notes:
            self.add_event(self.statistics.slots, f"found on resuming, {note}", "warning")
        self.checkpoint()
        self.flush(wait=True)  # no task may be appended while the stored `task_bytes` is that of before the cut

    def _append(self, name: str, data: bytes | memoryview) -> None:
        if self._writer is not None:
            self._writer.append(name, data)


def _is_durable(manifest: Manifest, folder: Path) -> bool:
    """A simulation in a temporary folder is not synced, which would take longer than a short one does."""
    return not (manifest.mode == "simulation" and is_scratch(folder))


def _is_of(run: Run, scenario: Scenario) -> bool:
    """Whether the run was begun with this scenario. Raises InputError if its own can no longer be loaded."""
    text = scenario.to_toml()
    try:
        if tomli_w.dumps(run.scenario_document()) == text:
            return True
        # Loaded afresh, it gains any key or default that a later release has added.
        return run.scenario.to_toml() == text
    except InputError as error:
        raise InputError(f"{run.folder}: cannot resume its run, so use another --out, or mend this: {error}") from None
