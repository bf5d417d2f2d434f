"""Shows snapshots as a full screen on a terminal, and as plain lines anywhere else."""

import time
from types import TracebackType
from typing import Self

from rich.console import Console

from edgeloop.protocol.feed import Snapshot
from edgeloop.results.monitor.overview import progress_line
from edgeloop.results.monitor.screen import Controls, draw, listing_of
from edgeloop.results.monitor.terminal import Terminal
from edgeloop.results.monitor.view import View, press
from edgeloop.text import printable

POLL_INTERVAL = 0.05  # seconds between calls of `Display.poll`: a key then seems to act at once
_PROGRESS_INTERVAL = 2.0  # seconds between plain lines: often enough to show life, without flooding a log


class Display:
    """The live console, on standard output or standard error. On a terminal it owns the screen inside its `with`.

    `quit_effect` tells the user what the caller does once `wants_to_quit` is set, as in `end the run`.
    """

    def __init__(self, stderr: bool, quit_effect: str) -> None:
        self._console = Console(stderr=stderr, emoji=False)
        self._quit_effect = quit_effect
        self._terminal: Terminal | None = None
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._terminal = Terminal(self._console)
        # For the full screen
        self._view = View()
        self._note = ""
        self._latest: Snapshot | None = None
        self._shown: Snapshot | None = None  # an earlier one while the screen is frozen
        self._painted: object = None  # all that the screen was last drawn from
        # For plain lines, which must not repeat what they have said
        self._next_progress_at = 0.0
        self._seen_events: set[tuple[int, bool, str]] = set()
        self._last_note = ""

    def __enter__(self) -> Self:
        if self._terminal is not None:
            self._terminal.open()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._terminal is not None:
            self._terminal.close()

    @property
    def wants_to_quit(self) -> bool:
        return self._view.wants_to_quit

    def show(self, snapshot: Snapshot | None, note: str) -> None:
        """`note` is a line for the user, such as how to leave. Without a snapshot, it is all that is shown."""
        if self._terminal is None:
            self._print_lines(snapshot, note)
            return
        self._latest = snapshot
        self._note = note
        self.poll()

    def poll(self) -> None:
        """Act on the keys that have been typed, and draw the screen if anything has changed. It does not wait."""
        if self._terminal is None:
            return
        size = self._console.size
        # With FORCE_COLOR, Rich takes a file for a terminal. Keys would then act on a screen that nobody sees.
        keys = self._terminal.read_keys() if self._console.file.isatty() else []
        for key in keys:
            self._view = press(self._view, key, listing_of(self._shown, self._view, size.height))
        if not self._view.frozen or self._shown is None:
            self._shown = self._latest
        controls = Controls(view=self._view, quit_effect=self._quit_effect) if self._terminal.takes_keys else None
        ingredients = (self._shown, size, self._note, controls)
        if ingredients != self._painted:
            self._painted = ingredients
            self._terminal.paint(draw(self._shown, size.width, size.height, self._note, controls))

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
