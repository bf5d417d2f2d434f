"""Sends each frame in a folder to the device's agent, and prints what comes back.

python examples/frames/application.py [FOLDER]
"""

import json
import random
import sys
from concurrent.futures import as_completed
from pathlib import Path

import edgeloop

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "frames")
if not folder.exists():  # make some synthetic frames to try it with
    folder.mkdir()
    for number in range(12):
        pixels = random.choices(range(20 * number, 256), k=160 * 120)
        (folder / f"frame-{number:02}.raw").write_bytes(bytes(pixels))

with edgeloop.Client("camera-0", wait=120) as client:
    frames = {client.submit("exposure", path.read_bytes()): path for path in sorted(folder.iterdir())}
    for future in as_completed(frames):
        try:
            exposure = json.loads(future.result())
        except edgeloop.TaskError as error:
            print(f"{frames[future].name}: failed: {error}")
        else:
            print(f"{frames[future].name}: {exposure} ({future.place}, {future.latency:.2f} s)")
