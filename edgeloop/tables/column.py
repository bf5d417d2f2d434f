"""A column of cells, stored as compactly as the file that it came from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from edgeloop.model.types import Integers
from edgeloop.tables.cells import fold

BATCH = 2**14


class Column:
    """One buffer of cells, each ended by a NUL. Python strings would take ten times the memory."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def extend(self, cells: Iterable[str]) -> None:
        self._buffer += ("\0".join(cells) + "\0").encode()

    @cached_property
    def _starts(self) -> Integers:
        ends = np.flatnonzero(np.frombuffer(self._buffer, np.uint8) == 0)
        return np.concatenate([[0], ends + 1])

    def batches(self, rows: Integers) -> Iterator[list[str]]:
        """The cells of the given rows, which are in ascending order, BATCH at a time."""
        for start in range(0, len(rows), BATCH):
            batch = rows[start : start + BATCH]
            first = batch[0]
            last = batch[-1]
            if last - first < 4 * len(batch):  # dense enough to split the whole stretch
                cells = self._buffer[self._starts[first] : self._starts[last + 1] - 1].decode().split("\0")
                yield cells if len(cells) == len(batch) else [cells[i] for i in (batch - first).tolist()]
            else:
                spans = zip(self._starts[batch].tolist(), self._starts[batch + 1].tolist(), strict=True)
                yield [self._buffer[begin : end - 1].decode() for begin, end in spans]

    @cached_property
    def rows_by_text(self) -> dict[str, Integers]:
        """Built once, so that a thousand devices pick their rows of one file without a thousand passes."""
        codes: defaultdict[str, int] = defaultdict(lambda: len(codes))
        batches = self.batches(np.arange(len(self._starts) - 1))
        coded = np.concatenate([np.array([codes[cell] for cell in cells]) for cells in batches])
        folded: defaultdict[str, int] = defaultdict(lambda: len(folded))
        coded = np.array([folded[fold(cell)] for cell in codes])[coded]
        groups = np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1])
        return dict(zip(folded, groups, strict=True))
