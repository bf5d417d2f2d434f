"""What a reader has found damaged in a folder. It reads on past it, and says what it has left out."""

import logging
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from edgeloop.errors import InputError
from edgeloop.text import first_few

log = logging.getLogger(__name__)


class DamagedFileError(InputError):
    """A file cannot be decoded at all."""


class Damage:
    """Keeps the first note about each file, and logs it with the `remedy`, if there is one."""

    def __init__(self, folder: Path, remedy: str | None = "restore it if you have a copy") -> None:
        self._folder = folder
        self._remedy = remedy
        self._notes: dict[str, str] = {}  # by file

    def __contains__(self, name: str) -> bool:
        return name in self._notes

    @property
    def notes(self) -> list[str]:
        """Each starts with the name of its file."""
        return [f"{name}: {text}" for name, text in self._notes.items()]

    def note(self, name: str, text: str) -> None:
        if name not in self._notes:
            self._notes[name] = text
            if self._remedy is not None:
                log.warning("%s: %s; %s", self._folder / name, text, self._remedy)

    def note_left_out(self, name: str, unit: str, numbers: ArrayLike) -> None:
        """Some rows or lines are damaged, if there are any `numbers`. Those ascend, and count from 1."""
        places = np.asarray(numbers)
        if len(places) == 1:
            self.note(name, f"{unit} {places[0]} is damaged, and is left out")
        elif len(places):
            stretches = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
            listed = [f"{part[0]} to {part[-1]}" if len(part) > 1 else str(part[0]) for part in stretches]
            self.note(name, f"{unit}s {first_few(listed)} are damaged, and are left out")

    def note_shortfall(self, name: str, records: str, found: int, counted: int) -> None:
        """The file has lost its end, if fewer `records` were `found` in it than the summary has `counted`."""
        if found < counted:
            self.note(name, f"holds only {found:,} of the {counted:,} {records} that the summary counts")
