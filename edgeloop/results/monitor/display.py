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

_PROGRESS_INTERVAL = 2.0  # seconds between plain lines: often enough to show life, without flooding a log


class Display:
    """The live console, on standard output or standard error. On a terminal it owns the screen inside its `with`."""

    def __init__(self, stderr: bool) -> None:
        self._console = Console(stderr=stderr, emoji=False)
        self._live: Live | None = None
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, screen=True, auto_refresh=False)
        # For plain lines, which must not repeat what they have said
        self._next_progress_at = 0.0
        self._seen_events: set[tuple[int, bool, str]] = set()
        self._last_note = ""

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._live is not None:
            self._live.stop()

    def show(self, snapshot: Snapshot | None, note: str) -> None:
        """`note` is a line for the user, such as how to leave. Without a snapshot, it is all that is shown."""
        if self._live is None:
            self._print_lines(snapshot, note)
        elif snapshot is None:
            self._live.update(Text(note), refresh=True)
        else:
            size = self._console.size
            self._live.update(draw(snapshot, size.width, size.height, note), refresh=True)

    def _print_lines(self, snapshot: Snapshot | None, note: str) -> None:
        if note != self._last_note:
            self._last_note = note
            self._print(note)
        if snapshot is None:
            return
        for event in snapshot.events:
            slot, is_warning, text = event
            if is_warning and event not in self._seen_events:
                self._print(f"warning: slot {slot:,}: {text}")
        self._seen_events = set(snapshot.events)
        if time.monotonic() >= self._next_progress_at or snapshot.phase == "over":
            self._next_progress_at = time.monotonic() + _PROGRESS_INTERVAL
            self._print(progress_line(snapshot))

    def _print(self, line: str) -> None:
        print(printable(line), file=self._console.file, flush=True)
