"""Keeps count of the bytes that some tasks take."""

from collections.abc import Iterator


class ByteTally:
    """A size for each task's id, oldest first, and their `total`."""

    def __init__(self) -> None:
        self.total = 0
        self._sizes: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._sizes)

    def __contains__(self, task_id: int) -> bool:
        return task_id in self._sizes

    def __iter__(self) -> Iterator[int]:
        return iter(self._sizes)

    def __getitem__(self, task_id: int) -> int:
        return self._sizes[task_id]

    def set(self, task_id: int, size: int) -> None:
        self.total += size - self._sizes.get(task_id, 0)
        self._sizes[task_id] = size

    def discard(self, task_id: int) -> None:
        self.total -= self._sizes.pop(task_id, 0)
