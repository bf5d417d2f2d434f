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
_STEEP_GRADIENT = 128  # above the synthetic image's noise, and below the step between its squares
_WORDS = np.frombuffer(b"temp=21 temp=22 temp=23 hum=40% hum=41% door=0  door=1  status\n ", dtype="S8")

# The synthetic inputs need only give their workloads something to find. A task's checksum follows from them,
# on every machine and in every release, so they never change.
_SHORTEST_PERIOD = 4  # samples
_LONGEST_PERIOD = 64
_AMPLITUDE = 8000
_SMALLEST_SQUARE = 4  # pixels
_LARGEST_SQUARE = 32
_LIGHT_GREY = 160
_GRAIN_MASK = 0b1111


def compress(data: bytes) -> bytes:
    """zlib at its best compression."""
    return zlib.compress(data, zlib.Z_BEST_COMPRESSION)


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
    horizontal = smooth_down[:, 2:] - smooth_down[:, :-2]
    vertical = smooth_across[2:] - smooth_across[:-2]
    gradient = np.abs(horizontal) + np.abs(vertical)
    return np.packbits(gradient > _STEEP_GRADIENT).tobytes()


def _noise(random: Generator, count: int) -> NDArray[np.uint8]:
    """Random bytes, several times as fast as Generator.bytes: a device makes inputs in its control loop."""
    return np.asarray(random.bit_generator.random_raw(count // 8 + 1)).view(np.uint8)[:count]


def _log_text(random: Generator, size: int) -> bytes:
    """Words in random order, as in a sensor's log."""
    word_count = size // _WORDS.itemsize + 1
    choices = _noise(random, word_count) & (len(_WORDS) - 1)
    return _WORDS.take(choices).tobytes()[:size]


def _vibration(random: Generator, size: int) -> bytes:
    """A tone of a random pitch, with a little noise, as 16-bit samples."""
    sample_count = size // 2 + 1
    period = int(random.integers(_SHORTEST_PERIOD, _LONGEST_PERIOD))
    phases = np.linspace(0, 2 * np.pi, period, endpoint=False)
    cycle = (_AMPLITUDE * np.sin(phases)).astype("<i2")
    tone = np.tile(cycle, sample_count // period + 1)[:sample_count]
    return bytes((tone + _noise(random, sample_count)).tobytes()[:size])


def _chequered_image(random: Generator, size: int) -> bytes:
    """Squares of a random width, with a little noise."""
    side = math.isqrt(size)
    square = random.integers(_SMALLEST_SQUARE, _LARGEST_SQUARE)
    stripes = (np.arange(side) // square % 2 * _LIGHT_GREY).astype(np.uint8)
    grain = (_noise(random, side * side) & _GRAIN_MASK).reshape(side, side)
    image = (stripes[:, None] ^ stripes) | grain
    return bytes(image.tobytes().ljust(size, b"\0"))


class Builtin(NamedTuple):
    """A workload, and what makes an input that suits it."""

    run: Callable[[bytes], bytes]
    make_input: Callable[[Generator, int], bytes]


BUILTIN = {
    "compress": Builtin(run=compress, make_input=_log_text),
    "fft": Builtin(run=fft, make_input=_vibration),
    "edges": Builtin(run=edges, make_input=_chequered_image),
}


def make_input(workload: str, size: int, seed: int) -> bytes:
    """A synthetic input of `size` bytes: one that suits a built-in workload, or else random bytes."""
    random = np.random.default_rng(seed)
    if workload in BUILTIN:
        return BUILTIN[workload].make_input(random, size)
    return _noise(random, size).tobytes()
