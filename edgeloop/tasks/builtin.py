"""The workloads that ship with edgeloop, and synthetic inputs for them.

Results are whole numbers, so that a Pi and a server give the same bytes.
"""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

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


def _noise(random: Generator, count: int) -> NDArray[np.uint8]:
    """Random bytes, several times as fast as Generator.bytes: a device makes inputs in its control loop."""
    return np.asarray(random.bit_generator.random_raw(count // 8 + 1)).view(np.uint8)[:count]


def _log_text(random: Generator, size: int) -> bytes:
    return _WORDS.take(_noise(random, size // 8 + 1) & 7).tobytes()[:size]


def _vibration(random: Generator, size: int) -> bytes:
    count = size // 2 + 1
    period = int(random.integers(4, 64))
    cycle = (8000 * np.sin(np.linspace(0, 2 * np.pi, period, endpoint=False))).astype("<i2")
    return bytes((np.tile(cycle, count // period + 1)[:count] + _noise(random, count)).tobytes()[:size])


def _chequered_image(random: Generator, size: int) -> bytes:
    side = math.isqrt(size)
    stripes = (np.arange(side) // random.integers(4, 32) % 2 * 160).astype(np.uint8)
    image = (stripes[:, None] ^ stripes) | (_noise(random, side * side) & 15).reshape(side, side)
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
    return BUILTIN[workload].make_input(random, size) if workload in BUILTIN else _noise(random, size).tobytes()
