"""Reads keys from the terminal as they are typed, and puts its modes back."""

import os
import select
import signal
import termios
from contextlib import suppress
from typing import Any

from edgeloop.results.monitor.keys import keys_in

_READ_BYTES = 4096  # all that a Linux terminal holds, so that no escape sequence is cut in two
_LOCAL_MODES = 3  # places in the list from `tcgetattr`
_CONTROL_CHARACTERS = 6


def in_foreground(descriptor: int) -> bool:
    """Whether this is the terminal of our job, and the shell has given it to us."""
    try:
        return os.tcgetpgrp(descriptor) == os.getpgrp()
    except OSError:  # no terminal, not ours, or hung up
        return False


class Keyboard:
    """Does nothing unless `descriptor` is a terminal and the job is in its foreground. Ctrl-C and Ctrl-Z still work."""

    def __init__(self, descriptor: int) -> None:
        self.is_listening = False
        self._descriptor = descriptor
        self._original_modes: list[Any] | None = None
        self._own_modes: list[Any] | None = None

    def read(self) -> list[str]:
        """The keys since the last call, without waiting. It takes the terminal first, if it does not have it."""
        self.is_listening = in_foreground(self._descriptor)
        with suppress(OSError, termios.error):  # the terminal may hang up at any moment
            if self.is_listening:
                self._take()
                readable, _, _ = select.select([self._descriptor], [], [], 0)
                if readable:
                    return keys_in(os.read(self._descriptor, _READ_BYTES))
        return []

    def release(self) -> None:
        """Put the modes back, and drop the keys that are unread, or the shell would get them.

        If a parent such as `make` stops or ends first, the shell has the terminal already. Modes that it has set stay.
        """
        self.is_listening = False
        if self._original_modes is None:
            return
        earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTOU})  # it would stop a background job
        with suppress(termios.error):
            if termios.tcgetattr(self._descriptor) == self._own_modes:
                termios.tcsetattr(self._descriptor, termios.TCSAFLUSH, self._original_modes)
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)

    def _take(self) -> None:
        """The modes are checked each time, since a shell sets its own whenever the job is stopped."""
        modes = termios.tcgetattr(self._descriptor)
        if modes == self._own_modes:
            return
        if self._original_modes is None:
            self._original_modes = termios.tcgetattr(self._descriptor)
        modes[_LOCAL_MODES] &= ~(termios.ECHO | termios.ICANON)
        modes[_CONTROL_CHARACTERS][termios.VMIN] = 1
        modes[_CONTROL_CHARACTERS][termios.VTIME] = 0
        termios.tcsetattr(self._descriptor, termios.TCSAFLUSH, modes)  # what was typed before was not meant for us
        self._own_modes = termios.tcgetattr(self._descriptor)
