"""Reads a run folder, finished or not."""

import os
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from edgeloop.errors import InputError
from edgeloop.model.types import Count, Floats, Text
from edgeloop.results.columns import Rows
from edgeloop.results.manifest import ARRIVALS, EVENTS, SCENARIO, SLOTS, SUMMARY, TALLIES, TASKS, read_manifest
from edgeloop.results.statistics import Statistics, Summary, Tallies
from edgeloop.results.task_columns import TASK_COLUMNS, StoredTask

if TYPE_CHECKING:
    from edgeloop.scenario.loader import Scenario

DOUBLE = np.dtype("<f8")  # as the binary files hold it, on any machine

_Record = TypeVar("_Record")
_ARRIVAL_WIDTH = 3  # doubles: time, device and bits
_LONGEST_LINE = 2**16  # bytes: more than any task or event takes
_BLOCK_VALUES = 2**20  # 8 MiB of doubles are read at a time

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
        InputError: On reading an attribute, if its file is damaged or a file that the scenario names is gone.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)

    @property
    def devices(self) -> list[str]:
        return self.manifest.devices

    @cached_property
    def summary(self) -> Summary:
        return self.finished_summary() or self.gather_statistics().summary(finished=False)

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
        from edgeloop.scenario.loader import load_scenario  # slow to import, and most readers do without it

        return load_scenario(self.folder / SCENARIO)

    @cached_property
    def rows(self) -> Rows:
        """All of `slots.bin`, mapped from disk."""
        return Rows(self.manifest.layout, self._map_doubles(SLOTS, self.manifest.layout.width))

    @cached_property
    def task_arrivals(self) -> Floats:
        """The time in slots, the device's index and the bits of each whole task."""
        return self._map_doubles(ARRIVALS, _ARRIVAL_WIDTH)

    def blocks(self) -> Iterator[Rows]:
        """The rows, a few megabytes at a time. They are read, since mapped pages would stay resident."""
        layout = self.manifest.layout
        rows_per_block = max(_BLOCK_VALUES // layout.width, 1)
        for start in range(0, len(self.rows), rows_per_block):
            count = min(rows_per_block, len(self.rows) - start)
            offset = start * layout.width * DOUBLE.itemsize
            values = np.fromfile(self.folder / SLOTS, DOUBLE, count * layout.width, offset=offset)
            yield Rows(layout, values.reshape(count, layout.width))

    def each_task(self) -> Iterator[StoredTask]:
        return self._read_lines(TASKS, StoredTask)

    def each_event(self) -> Iterator[Event]:
        return self._read_lines(EVENTS, Event)

    def gather_statistics(self) -> Statistics:
        """Task counts and latencies are as of the last checkpoint, since reading every task would slow a resume."""
        tallies = self._read_json(TALLIES, Tallies)
        statistics = Statistics(self.manifest, tallies)
        for rows in self.blocks():
            statistics.add_rows(rows)
        if tallies is not None and 0 < tallies.slots < statistics.slots:
            statistics.tasks_counted_until = tallies.slots
        for event in self.each_event():
            if event.level == "warning":
                statistics.warn(event.text)
        return statistics

    def whole_lengths(self) -> dict[str, int]:
        """The bytes of each growing file that hold whole records."""
        lengths = {SLOTS: self.rows.data.nbytes, ARRIVALS: self.task_arrivals.nbytes}
        for name in (TASKS, EVENTS):
            with (self.folder / name).open("rb") as file:
                size = file.seek(0, os.SEEK_END)
                tail_start = file.seek(max(size - _LONGEST_LINE, 0))
                lengths[name] = tail_start + file.read().rfind(b"\n") + 1
        return lengths

    def finished_summary(self) -> Summary | None:
        """The stored summary, if the run reached its last slot."""
        stored = self._read_json(SUMMARY, Summary)
        return stored if stored and stored.get("finished") else None

    def _read_json(self, name: str, kind: type[_Record]) -> _Record | None:
        try:
            return msgspec.json.decode((self.folder / name).read_bytes(), type=kind)
        except (FileNotFoundError, msgspec.DecodeError):
            return None

    def _map_doubles(self, name: str, width: int) -> Floats:
        """The whole rows of a binary file. A kill may have cut the last one short."""
        path = self.folder / name
        count = path.stat().st_size // (DOUBLE.itemsize * width) if path.exists() else 0
        if count == 0:
            return np.empty((0, width))
        return np.asarray(np.memmap(path, DOUBLE, "r", shape=(count, width)))

    def _read_lines(self, name: str, kind: type[_Record]) -> Iterator[_Record]:
        path = self.folder / name
        if not path.exists():
            return
        decoder = msgspec.json.Decoder(kind)
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    return  # a kill cut it short
                try:
                    yield decoder.decode(line)
                except (msgspec.DecodeError, UnicodeDecodeError) as error:
                    raise InputError(f"{path}, line {number}: damaged ({error}); remove the line") from None


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a run folder, of this or any earlier release. The run may be under way, or may have been killed.

    Args:
        folder: The folder that `--out`, or the `out` of `simulate`, named.

    Returns:
        The run, whose records are read when they are first used.

    Raises:
        InputError: It is no run folder, its `run.json` is damaged, or a later edgeloop wrote it in a newer format.
    """
    return Run(Path(folder))
