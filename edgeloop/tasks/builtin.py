"""The workloads that ship with edgeloop, and synthetic inputs for them.

Results are whole numbers, so that a Pi and a server give the same bytes.
"""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

_WINDOW = 256  # samples
_BANDS = 8
_WORDS = np.frombuffer(b"temp=21 temp=22 temp=23 hum=40% hum=41% door=0  door=1  status\n ", dtype="S8")


def compress(data: bytes) -> bytes:
    """zlib at its best compression."""
    return zlib.compress(data, 9)


def fft(data: bytes) -> bytes:
    """16-bit samples in. For each window of 256, the level of eight frequency bands out, in whole dB."""
    padded = data + bytes(-len(data) % (2 * _WINDOW))
    windows = np.frombuffer(padded, "<i2").reshape(-1, _WINDOW) * np.hanning(_WINDOW)
    power = np.abs(np.fft.rfft(windows)[:, 1:]) ** 2
    bands = power.reshape(len(windows), _BANDS, _WINDOW // 2 // _BANDS).sum(axis=2)
    return bytes(np.round(10 * np.log10(bands + 1)).astype(np.uint8).tobytes())


def edges(data: bytes) -> bytes:
    """A square 8-bit grey image in. One bit for each inner pixel out, set where the Sobel gradient is steep."""
    side = math.isqrt(len(data))
    image = np.frombuffer(data, np.uint8, side * side).reshape(side, side).astype(np.int16)
    smooth_down = image[:-2] + 2 * image[1:-1] + image[2:]
    smooth_across = image[:, :-2] + 2 * image[:, 1:-1] + image[:, 2:]
    gradient = np.abs(smooth_down[:, 2:] - smooth_down[:, :-2]) + np.abs(smooth_across[2:] - smooth_across[:-2])
    return np.packbits(gradient > 128).tobytes()


def _log_text(random: Generator, size: int) -> bytes:
    return _WORDS[random.integers(len(_WORDS), size=size // 8 + 1)].tobytes()[:size]


def _vibration(random: Generator, size: int) -> bytes:
    count = size // 2 + 1
    tone = np.resize(8000 * np.sin(np.linspace(0, 2 * np.pi, random.integers(4, 64), endpoint=False)), count)
    return bytes((tone + random.integers(-500, 500, count)).astype("<i2").tobytes()[:size])


def _chequered_image(random: Generator, size: int) -> bytes:
    side = math.isqrt(size)
    stripes = (np.arange(side) // random.integers(4, 32) % 2).astype(np.uint8)
    image = 160 * (stripes[:, None] ^ stripes) + random.integers(16, size=(side, side), dtype=np.uint8)
    return bytes(image.tobytes().ljust(size, b"\0"))


class Builtin(NamedTuple):
    run: Callable[[bytes], bytes]
    make_input: Callable[[Generator, int], bytes]


BUILTIN = {
    "compress": Builtin(compress, _log_text),
    "fft": Builtin(fft, _vibration),
    "edges": Builtin(edges, _chequered_image),
}


def make_input(workload: str, size: int, seed: int) -> bytes:
    """A synthetic input of `size` bytes: one that suits a built-in workload, or else random bytes."""
    random = np.random.default_rng(seed)
    return BUILTIN[workload].make_input(random, size) if workload in BUILTIN else random.bytes(size)
