"""A full control round in lockstep, with recording on, against the bare echo."""

import numpy as np

from benchmarks.echo import WARM_UP, echo_round
from benchmarks.harness import finish, local_run, paper_load, show

ROUNDS_BY_DEVICES = {5: 3000, 100: 400, 1000: 100}  # so that each run is timed for a few seconds
REPEATS = 5  # of each run, alternating with the echo; the median counts


def control_round(devices: int, rounds: int) -> float:
    """In lockstep, `wait_s` runs from one decision's start to the next one's, so it is the whole round."""
    with local_run("paper", paper_load(devices) | {"run.slots": WARM_UP + rounds}) as run:
        return float(run.slots["wait_s"][WARM_UP:].mean())


def main() -> None:
    for devices, rounds in ROUNDS_BY_DEVICES.items():
        pairs = [(control_round(devices, rounds), echo_round(devices, rounds)) for _ in range(REPEATS)]
        ours, echo = np.median(pairs, axis=0)
        times = f"{ours * 1e3:.3g} ms against {echo * 1e3:.3g} ms"
        show(f"N = {devices}: a round over the echo", ours / echo, "×", times, most=2)
    finish()


if __name__ == "__main__":
    main()
