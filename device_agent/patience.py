"""Tells a slow link to a server from a dead one."""

from edgeloop.protocol import timing

_LONGEST = 8 * timing.RECONNECT  # a chunk crosses a link of 33 kbit/s in this
_MEMORY = 60.0  # seconds without a long silence, after which the patience halves


class Patience:
    """How long a server may be silent. One chunk can take a slow link longer than a fast one is ever silent."""

    def __init__(self) -> None:
        self.seconds = timing.RECONNECT
        self._needed_at = 0.0

    def note_silence(self, seconds: float, now: float) -> None:
        """Word has come, after that long."""
        if seconds > self.seconds / 4:
            self._needed_at = now
        elif now - self._needed_at > _MEMORY:
            self._needed_at = now
            self.seconds = max(self.seconds / 2, timing.RECONNECT)

    def lengthen(self, now: float) -> None:
        """It ran out with task data on its way, which may have been all that was wrong."""
        self._needed_at = now
        self.seconds = min(2 * self.seconds, _LONGEST)
