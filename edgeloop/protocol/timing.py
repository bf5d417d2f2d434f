"""How long parties wait for each other, in seconds."""

REPEAT = 0.25  # between repeats of what has had no answer
RECONNECT = 2.0  # of nothing at all on a socket, before it is opened afresh
DEADLINE = 0.75  # the part of a real-time slot for which the controller waits for reports


def silence(slot: float) -> float:
    """After this long without a word, the other party counts as gone."""
    return max(1.0, 3 * slot)
