"""How long parties wait for each other, in seconds."""

REPEAT = 0.25  # between repeats of what has had no answer
RECONNECT = 2.0  # of nothing at all on a socket, before it is opened afresh
DEADLINE = 0.75  # the part of a real-time slot for which the controller waits for reports

_SHORTEST_SILENCE = 1.0  # a Wi-Fi link can stall for a good part of this, and recover
_SILENT_SLOTS = 3  # one lost message, or two, is no reason to give up


def silence(slot: float) -> float:
    """After this long without a word, the other party counts as gone."""
    return max(_SHORTEST_SILENCE, _SILENT_SLOTS * slot)
