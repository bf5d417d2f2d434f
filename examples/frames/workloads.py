"""A workload of your own is a plain function. This one takes bytes, and returns bytes."""

import json

import numpy as np


def exposure(frame: bytes) -> bytes:
    """How bright an 8-bit grey frame is, and how much of it is burnt out."""
    pixels = np.frombuffer(frame, np.uint8)
    return json.dumps(
        {"mean": round(float(pixels.mean()), 1), "burnt": round(float((pixels > 240).mean()), 3)}
    ).encode()
