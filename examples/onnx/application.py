"""Submits frames to `infer` at a steady rate, as a camera would, and times each until its result is back."""

import argparse
import sys
import time
from concurrent.futures import Future
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

import edgeloop

AGENT_WAIT = 120  # seconds: the first run on a machine compiles its policy before the agents start


class TimedFrame:
    """Submits one frame. `latency` is set once its task has ended."""

    def __init__(self, client: edgeloop.Client, frame: Any, deadline: float) -> None:
        self.latency = 0.0
        self._submitted_at = time.perf_counter()
        self.future = client.submit("infer", frame, deadline=deadline)
        self.future.add_done_callback(self._stop_clock)

    def _stop_clock(self, _: Future) -> None:
        self.latency = time.perf_counter() - self._submitted_at


def load_frames(folder: Path) -> list[Any]:
    """An array for each .npy file, and a dict of arrays for each .npz file."""
    frames = [np.load(path) for path in sorted(folder.glob("*.npy"))]
    frames += [dict(np.load(path)) for path in sorted(folder.glob("*.npz"))]
    if not frames:
        sys.exit(f"{folder} has no .npy or .npz files; save some of the model's inputs there")
    return frames


def stream(client: edgeloop.Client, frames: list[Any], rate: float, count: int, deadline: float) -> list[TimedFrame]:
    """Frames go by the clock. If each waited for the last one's result, a slow system would be given less work."""
    start = time.monotonic()
    timed = []
    for number, frame in enumerate(islice(cycle(frames), count)):
        time.sleep(max(start + number / rate - time.monotonic(), 0))
        timed.append(TimedFrame(client, frame, deadline))
    return timed


def report(device: str, timed: list[TimedFrame], deadline: float) -> None:
    done = [frame for frame in timed if frame.future.exception() is None]
    offloaded = sum(frame.future.place == "server" for frame in done)
    line = f"{device}: {len(done)} of {len(timed)} frames, {offloaded} on the server"
    if done:
        milliseconds = [1000 * frame.latency for frame in done]
        line += f"; latency {np.mean(milliseconds):.0f} ms mean, {np.percentile(milliseconds, 95):.0f} ms p95"
        line += f"; {sum(frame.latency <= deadline for frame in done) / len(timed):.0%} within {1000 * deadline:g} ms"
    print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--frames", type=Path, default="frames", help="a folder of .npy or .npz files")
    parser.add_argument("--device", default="camera-0", help="whose agent takes the frames")
    parser.add_argument("--rate", type=float, default=5, help="frames a second")
    parser.add_argument("--count", type=int, default=50, help="frames in all")
    parser.add_argument("--deadline", type=float, default=0.15, help="seconds for each frame")
    arguments = parser.parse_args()
    if min(arguments.rate, arguments.count, arguments.deadline) <= 0:
        parser.error("--rate, --count and --deadline must be above 0")

    frames = load_frames(arguments.frames)
    with edgeloop.Client(arguments.device, wait=AGENT_WAIT) as client:
        client.submit(
            "infer", frames[0], deadline=AGENT_WAIT
        ).result()  # not timed, since it waits for the run to start
        timed = stream(client, frames, arguments.rate, arguments.count, arguments.deadline)
    report(arguments.device, timed, arguments.deadline)
    for frame in timed:
        with suppress(edgeloop.TaskDropped):  # that only counts as late
            frame.future.result()  # raises the first failure


if __name__ == "__main__":
    try:
        main()
    except edgeloop.EdgeloopError as error:
        sys.exit(f"error: {error}")
