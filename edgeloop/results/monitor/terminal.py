"""Holds the terminal's screen and keyboard, and gives both back when the program ends or is suspended."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console, RenderableType
from rich.live import Live

from edgeloop.results.monitor.keyboard import Keyboard, in_foreground

_STANDARD_INPUT = 0
# Ctrl-Z and Ctrl-\. The signals that end a program in good order are for its loop to catch, which then calls `close`.
_ABRUPT_SIGNALS = (signal.SIGTSTP, signal.SIGQUIT)


class Terminal:
    """Ours from `open` to `close`. After Ctrl-Z it is the shell's, until the job is in the foreground again."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = Live(console=console, screen=True, auto_refresh=False)
        self._keyboard = Keyboard(_STANDARD_INPUT)
        self._earlier_handlers: dict[int, Any] = {}
        self._is_busy = False
        self._waiting_signal: int | None = None

    @property
    def takes_keys(self) -> bool:
        return self._keyboard.is_listening

    def open(self) -> None:
        with self._undisturbed():
            for number in _ABRUPT_SIGNALS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    self._earlier_handlers[number] = signal.signal(number, self._on_signal)
            self._live.start()

    def close(self) -> None:
        with self._undisturbed():
            try:
                self._release()
            finally:
                while self._earlier_handlers:
                    signal.signal(*self._earlier_handlers.popitem())

    def read_keys(self) -> list[str]:
        """It does not wait. After Ctrl-Z and `fg`, this is what takes the terminal again."""
        with self._undisturbed():
            if not self._live.is_started and in_foreground(self._console.file.fileno()):
                self._live.start(refresh=True)
            return self._keyboard.read()

    def paint(self, screen: RenderableType) -> None:
        with self._undisturbed():
            self._live.update(screen, refresh=self._live.is_started)

    def _release(self) -> None:
        try:
            self._live.stop()
        finally:
            self._keyboard.release()

    @contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """A signal waits for the end of this block, so that it never finds the screen half written."""
        self._is_busy = True
        try:
            yield
        finally:
            self._is_busy = False
            if self._waiting_signal is not None:
                self._obey(self._waiting_signal)

    def _on_signal(self, number: int, _frame: object) -> None:
        if self._is_busy:
            self._waiting_signal = number
        else:
            self._obey(number)

    def _obey(self, number: int) -> None:
        """Give the terminal back, then let the signal do what it usually does."""
        self._waiting_signal = None
        with self._undisturbed():
            self._release()
            handler = signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)  # for Ctrl-Z, it returns when the job is continued
            signal.signal(number, handler)
