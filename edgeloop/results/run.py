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
from edgeloop.results import manifest as names
from edgeloop.results.columns import Rows
from edgeloop.results.statistics import Statistics, Summary, Tallies
from edgeloop.tasks.task import TaskRecord

if TYPE_CHECKING:
    from edgeloop.scenario.loader import Scenario

_Record = TypeVar("_Record")
_ARRIVAL_WIDTH = 3
_LONGEST_LINE = 2**16  # bytes
_BLOCK_VALUES = 2**20


class Event(msgspec.Struct, frozen=True):
    slot: Count
    level: Literal["info", "warning"]
    text: Text


class _StoredTask(TaskRecord, frozen=True):
    device: str = ""


class Run:
    """A recorded run. Public: `folder`, `summary`, `devices`, `slots`, `tasks`, `events` and `scenario`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = names.read_manifest(folder)

    @property
    def devices(self) -> list[str]:
        """The devices' names, in the order of the arrays."""
        return self.manifest.devices

    @cached_property
    def summary(self) -> Summary:
        """For a run that was killed, it is worked out from the records that reached the disk."""
        return self.finished_summary() or self.gather_statistics().summary(finished=False)

    @cached_property
    def slots(self) -> dict[str, Floats]:
        """Each column by name: an array by [slot], [slot, device] or [slot, core], mapped from disk."""
        return self.rows.by_name()

    @cached_property
    def tasks(self) -> dict[str, NDArray[Any]]:
        """Each field of the tasks that ended, as an array. A missing number is NaN, and missing text is empty."""
        records = list(self.each_task())
        kinds = {"device": str, "workload": str, "size_bytes": int, "seed": int, "arrival_slot": int}
        kinds |= {"outcome": str, "latency_s": float, "execution_s": float, "checksum": float}
        table: dict[str, NDArray[Any]] = {
            name: np.array([getattr(task, name) for task in records], kind) for name, kind in kinds.items()
        }
        return table | {"error": np.array([task.error or "" for task in records], object)}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        return [msgspec.structs.asdict(event) for event in self.each_event()]

    @cached_property
    def scenario(self) -> "Scenario":
        """It needs the trace and policy files that the run named."""
        from edgeloop.scenario.loader import load_scenario

        return load_scenario(self.folder / names.SCENARIO)

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.manifest.layout, self._doubles(names.SLOTS, self.manifest.layout.width))

    @cached_property
    def task_arrivals(self) -> Floats:
        """The slot, the device's index and the bits of each whole task."""
        return self._doubles(names.ARRIVALS, _ARRIVAL_WIDTH)

    def blocks(self) -> Iterator[Rows]:
        """The rows, a few megabytes at a time. They are read, since mapped pages would stay resident."""
        layout = self.manifest.layout
        path = self.folder / names.SLOTS
        step = max(_BLOCK_VALUES // layout.width, 1)
        for start in range(0, len(self.rows), step):
            count = min(step, len(self.rows) - start)
            values = np.fromfile(path, "<f8", count * layout.width, offset=8 * start * layout.width)
            yield Rows(layout, values.reshape(count, layout.width))

    def each_task(self) -> Iterator[_StoredTask]:
        return self._lines(names.TASKS, _StoredTask)

    def each_event(self) -> Iterator[Event]:
        return self._lines(names.EVENTS, Event)

    def gather_statistics(self) -> Statistics:
        """Task counts and latencies are as of the last checkpoint, since reading every task would slow a resume."""
        statistics = Statistics(self.manifest, self._stored(names.TALLIES, Tallies))
        for rows in self.blocks():
            statistics.add_rows(rows)
        for event in self.each_event():
            if event.level == "warning":
                statistics.warn(event.text)
        return statistics

    def whole_lengths(self) -> dict[str, int]:
        """The bytes of each growing file that hold whole records."""
        lengths = {names.SLOTS: self.rows.data.nbytes, names.ARRIVALS: self.task_arrivals.nbytes}
        for name in (names.TASKS, names.EVENTS):
            with (self.folder / name).open("rb") as file:
                start = file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
                lengths[name] = start + file.read().rfind(b"\n") + 1
        return lengths

    def finished_summary(self) -> Summary | None:
        stored = self._stored(names.SUMMARY, Summary)
        return stored if stored and stored.get("finished") else None

    def _stored(self, name: str, kind: type[_Record]) -> _Record | None:
        try:
            return msgspec.json.decode((self.folder / name).read_bytes(), type=kind)
        except (FileNotFoundError, msgspec.DecodeError):
            return None

    def _doubles(self, name: str, width: int) -> Floats:
        path = self.folder / name
        count = path.stat().st_size // (8 * width) if path.exists() else 0
        return np.asarray(np.memmap(path, "<f8", "r", shape=(count, width))) if count else np.empty((0, width))

    def _whole_lines(self, name: str) -> Iterator[bytes]:
        if (self.folder / name).exists():
            with (self.folder / name).open("rb") as file:
                yield from (line for line in file if line.endswith(b"\n"))

    def _lines(self, name: str, kind: type[_Record]) -> Iterator[_Record]:
        decoder = msgspec.json.Decoder(kind)
        for number, line in enumerate(self._whole_lines(name), 1):
            try:
                yield decoder.decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                raise InputError(f"{self.folder / name}, line {number}: damaged ({error}); remove the line") from None


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a run folder."""
    return Run(Path(folder))
