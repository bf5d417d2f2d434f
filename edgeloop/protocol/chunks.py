"""Cuts a large payload into chunks, and joins them again."""

import io
from collections.abc import Iterator

from edgeloop import limits


def chunk_ranges(start: int, end: int) -> Iterator[tuple[int, int]]:
    """The start and the end of each chunk of a range of bytes. An empty range is one empty chunk."""
    for offset in range(start, max(end, start + 1), limits.CHUNK_BYTES):
        yield offset, min(offset + limits.CHUNK_BYTES, end)


class Assembler:
    """Joins the chunks of one payload at a time. After a gap it drops the payload, which a poll then finds."""

    def __init__(self) -> None:
        self.length = 0  # bytes so far
        self._identity: tuple[int, int] | None = None  # the payload's number and size
        self._joined = io.BytesIO()  # it gives its bytes up without a copy

    def is_joining(self, number: int, size: int) -> bool:
        return self._identity == (number, size)

    def add(self, number: int, size: int, offset: int, data: bytes) -> bytes | None:
        """The whole payload, once this chunk completes it. `number` tells one payload from another."""
        if offset == 0:
            self._start((number, size))
        if not self.is_joining(number, size) or offset != self.length or offset + len(data) > size:
            return None
        self._joined.write(data)
        self.length += len(data)
        if self.length < size:
            return None
        whole = self._joined.getvalue()
        self._start(None)
        return whole

    def _start(self, identity: tuple[int, int] | None) -> None:
        self._identity = identity
        self._joined = io.BytesIO()
        self.length = 0
