"""A binary file of rows of doubles, of which only the sound ones are read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.types import Floats, Integers

DOUBLE = np.dtype("<f8")  # as the binary files hold it, on any machine

_BLOCK_VALUES = 2**20  # 8 MiB of doubles are read at a time

Flags = NDArray[np.bool_]


class RowFile:
    """The whole rows that the file had when this was made. A kill may have cut a further one short.

    Every row counts as sound until `is_sound` says otherwise.
    """

    def __init__(self, path: Path, width: int) -> None:
        self.path = path
        self.width = width
        self.row_bytes = width * DOUBLE.itemsize
        count, self._spare_bytes = divmod(path.stat().st_size if path.exists() else 0, self.row_bytes)
        self.is_sound: Flags = np.ones(count, bool)

    @property
    def sound_count(self) -> int:
        return int(self.is_sound.sum())

    @property
    def used_count(self) -> int:
        """The number of rows up to the last sound one."""
        return len(self.is_sound) - int(self.is_sound[::-1].argmax()) if self.is_sound.any() else 0

    def damaged_rows(self) -> Integers:
        """Their indices. A part of a row at the end is among them if it is all zeros, which no kill leaves."""
        spare = b""
        if self._spare_bytes:
            with self.path.open("rb") as file:
                file.seek(len(self.is_sound) * self.row_bytes)
                spare = file.read(self._spare_bytes)
        ends_in_zeros = bool(spare) and not any(spare)
        return np.flatnonzero(np.append(~self.is_sound, ends_in_zeros))

    def read(self, start: int, count: int) -> Floats:
        """Some rows, sound or not."""
        return np.fromfile(self.path, DOUBLE, count * self.width, offset=start * self.row_bytes).reshape(-1, self.width)

    def blocks(self) -> Iterator[Floats]:
        """The sound rows, a few megabytes at a time. They are read, since mapped pages would stay resident."""
        rows_per_block = max(_BLOCK_VALUES // self.width, 1)
        for start in range(0, len(self.is_sound), rows_per_block):
            is_sound = self.is_sound[start : start + rows_per_block]
            if is_sound.any():
                block = self.read(start, len(is_sound))
                yield block if is_sound.all() else block[is_sound]

    def sound_rows(self) -> Floats:
        """They are read-only. They are mapped from disk, or copied if damaged ones lie between them."""
        count = self.used_count
        if count == 0:
            return np.empty((0, self.width))
        rows = np.asarray(np.memmap(self.path, DOUBLE, "r", shape=(count, self.width)))
        if count > self.sound_count:
            rows = rows[self.is_sound[:count]]
            rows.flags.writeable = False
        return rows
