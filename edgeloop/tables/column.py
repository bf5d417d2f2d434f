"""A column of cells, stored as compactly as the file that it came from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count

import numpy as np

from edgeloop.model.types import Integers
from edgeloop.tables.cells import fold

# Cells that become Python strings at one time: enough to spread the cost of each NumPy call, for about a megabyte.
BATCH_ROWS = 2**14
# Splitting a whole stretch of the buffer costs less for each cell than cutting cells out one by one. So it is done
# even if only some of the stretch's rows are wanted, down to one in this many. The figure is a round guess.
_MAX_SPLIT_RATIO = 4


class Column:
    """One buffer of cells, each ended by a NUL. Python strings would take ten times the memory."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def extend(self, cells: Iterable[str]) -> None:
        """Append one or more cells. All of them must be appended before the first is read."""
        self._buffer += ("\0".join(cells) + "\0").encode(errors="replace")  # UTF-7 can hold half of a character

    @cached_property
    def _offsets(self) -> Integers:
        """Where each cell starts in the buffer, and lastly where the buffer ends."""
        is_nul = np.frombuffer(self._buffer, np.uint8) == 0
        return np.concatenate([[0], np.flatnonzero(is_nul) + 1])

    def batches(self, rows: Integers) -> Iterator[list[str]]:
        """The cells of `rows`, which must be in ascending order, BATCH_ROWS at a time."""
        for start in range(0, len(rows), BATCH_ROWS):
            batch = rows[start : start + BATCH_ROWS]
            if batch[-1] - batch[0] < _MAX_SPLIT_RATIO * len(batch):
                yield self._dense_cells(batch)
            else:
                yield self._sparse_cells(batch)

    def _dense_cells(self, rows: Integers) -> list[str]:
        """Split the whole stretch from the first row to the last, and then pick."""
        first_row = rows[0]
        start = self._offsets[first_row]
        end = self._offsets[rows[-1] + 1]
        stretch = self._buffer[start : end - 1].decode().split("\0")
        if len(stretch) == len(rows):
            return stretch
        return [stretch[i] for i in (rows - first_row).tolist()]

    def _sparse_cells(self, rows: Integers) -> list[str]:
        """Cut out each cell on its own."""
        starts = self._offsets[rows].tolist()
        ends = self._offsets[rows + 1].tolist()
        return [self._buffer[start : end - 1].decode() for start, end in zip(starts, ends, strict=True)]

    @cached_property
    def rows_by_text(self) -> dict[str, Integers]:
        """The rows that hold each text, in its folded form: `A, b, a` gives `{"a": [0, 2], "b": [1]}`.

        It is built once, so that a thousand devices pick their rows of one file without a thousand passes.
        """
        # Number the distinct cells first, so that each is folded once however many rows repeat it.
        cell_ids = _new_numbering()
        every_row = np.arange(len(self._offsets) - 1)
        id_batches = (np.array([cell_ids[cell] for cell in cells]) for cells in self.batches(every_row))
        id_of_row = np.concatenate(list(id_batches))

        # Cells that fold to the same text then share a number.
        text_ids = _new_numbering()
        text_id_of_cell = np.array([text_ids[fold(cell)] for cell in cell_ids])
        id_of_row = text_id_of_cell[id_of_row]

        rows_in_id_order = np.argsort(id_of_row, kind="stable")
        group_ends = np.cumsum(np.bincount(id_of_row))
        groups = np.split(rows_in_id_order, group_ends[:-1])
        return dict(zip(text_ids, groups, strict=True))


def _new_numbering() -> defaultdict[str, int]:
    """A dictionary that gives each new key the next number, from 0."""
    return defaultdict(count().__next__)
