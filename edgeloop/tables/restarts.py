"""Finds where a table's clock starts again, as in a file of several runs, and puts such runs end to end."""

import numpy as np

from edgeloop.model.types import Floats, Integers

# With more falls than this, the rows are in no order at all. Shuffled ones fall half of the time, and runs of three
# rows a third.
_MOST_FALLS = 0.35
_ROWS_AROUND = 4  # two on each side of a fall, to tell it from one stray row


def find_restarts(seconds: Floats) -> Integers:
    """The first row of each run but the first. There the time falls at least halfway to the start, and stays back."""
    falls = np.flatnonzero(np.diff(seconds) < 0) + 1
    if len(seconds) < _ROWS_AROUND or len(falls) > _MOST_FALLS * len(seconds):
        return np.zeros(0, np.int64)
    rows = falls[(falls >= 2) & (falls < len(seconds) - 1)]
    last = seconds[rows - 1]
    first = seconds[rows]
    falls_far = last - first >= (last - seconds.min()) / 2
    was_further_on = seconds[rows - 2] > first
    stays_back = seconds[rows + 1] < last
    restarts: Integers = rows[falls_far & was_further_on & stays_back]
    return restarts


def usual_step(seconds: Floats) -> float:
    """The median time from one row to the next, where it moves on; 0 if it never does."""
    steps = np.diff(seconds)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def end_to_end(seconds: Floats, restarts: Integers) -> Floats:
    """Each run begins one usual step after the one before it has ended."""
    step = usual_step(seconds)
    runs = []
    start = 0.0
    for run in np.split(seconds, restarts):
        runs.append(run - run.min() + start)
        start = runs[-1].max() + step
    return np.concatenate(runs)
