"""Shows snapshots as a full screen on a terminal, and as plain lines anywhere else."""

import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from edgeloop.protocol.feed import Snapshot
from edgeloop.results.monitor.screen import draw, progress_line
from edgeloop.text import printable

_LINE_EVERY = 2.0  # seconds


class Display:
    def __init__(self, stderr: bool) -> None:
        self._console = console = Console(stderr=stderr, emoji=False)
        interactive = console.is_terminal and not console.is_dumb_terminal
        self._live = Live(console=console, screen=True, auto_refresh=False) if interactive else None
        self._line_at = 0.0
        self._told: set[tuple[int, bool, str]] = set()
        self._note = ""

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._live is not None:
            self._live.stop()

    def show(self, snapshot: Snapshot | None, note: str) -> None:
        if self._live is not None:
            picture = Text(note) if snapshot is None else draw(snapshot, *self._console.size, note)
            self._live.update(picture, refresh=True)
            return
        if note != self._note:
            self._note = note
            self._print(note)
        if snapshot is None:
            return
        for slot, warning, text in snapshot.events:
            if warning and (slot, warning, text) not in self._told:
                self._print(f"warning: slot {slot:,}: {text}")
        self._told = set(snapshot.events)
        if time.monotonic() >= self._line_at or snapshot.phase == "over":
            self._line_at = time.monotonic() + _LINE_EVERY
            self._print(progress_line(snapshot))

    def _print(self, line: str) -> None:
        print(printable(line), file=self._console.file, flush=True)
