"""The inputs on which workloads are timed: the user's sample files, or synthetic ones of given sizes."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgeloop import limits, units
from edgeloop.errors import InputError, suggest
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.values.annotations import Declared, declared_by
from edgeloop.tasks.values.files import read_value
from edgeloop.tasks.values.payloads import encode_input
from edgeloop.tasks.workloads import Workload
from edgeloop.text import quantity

# In bytes, around a compressed camera frame. The span tells fixed cycles from cycles per bit. Over a wider one, few
# workloads keep to a straight line: zlib spends a quarter as much on each bit at 10 kB as at 100 kB.
_DEFAULT_SIZES = (50_000, 100_000, 200_000)
_MAX_SAMPLES = 8  # of one workload. Each is run several times at each clock, and more would add little to three terms
_LIMIT_TEXT = f"{limits.TASK_BYTES // limits.MIB} MiB"


class Input(NamedTuple):
    """One input of a workload."""

    label: str  # for notes
    data: bytes

    @property
    def bits(self) -> int:
        return units.BITS_PER_BYTE * len(self.data)


def choose_inputs(workloads: Collection[str], samples: Sequence[str], sizes: Sequence[str]) -> dict[str, list[Input]]:
    """By workload, from the values of `--sample` and `--size`. Raises InputError."""
    sizes_in_bytes = sorted({_parse_size(size) for size in sizes}) or _DEFAULT_SIZES
    files: dict[str, list[Path]] = {}
    for sample in samples:
        name, path = _parse_sample(sample, workloads)
        files.setdefault(name, []).extend(_sample_files(path))

    inputs = {}
    for name in workloads:
        if name in files:
            inputs[name] = [_read_sample(path) for path in _spread_by_size(files[name])]
        else:
            inputs[name] = [_synthetic_input(name, size) for size in sizes_in_bytes]
    return inputs


def as_submitted(inputs: Mapping[str, list[Input]], workloads: Mapping[str, Workload]) -> dict[str, list[Input]]:
    """The inputs as an application would send them. A value's size and cost are then not those of its file."""
    return {
        name: [_submitted_form(item, declared_by(workloads[name])) for item in items] for name, items in inputs.items()
    }


def _submitted_form(item: Input, declared: Declared) -> Input:
    try:
        return Input(label=item.label, data=encode_input(read_value(item.data, declared)))
    except InputError as error:
        raise InputError(f"--sample: {item.label}: {error}") from None


def _parse_size(text: str) -> int:
    """In bytes."""
    try:
        size = round(units.SIZE.parse(text) / units.BITS_PER_BYTE)
    except ValueError as error:
        raise InputError(f"--size: {error}") from None
    if not any(character.isalpha() for character in text.lower().replace("e", "")):  # the e of 1e5 is no unit
        raise InputError(f"--size: '{text}' could mean bits or bytes; add a unit, as in 100kB")
    if not 1 <= size <= limits.TASK_BYTES:
        raise InputError(f"--size: '{text}' is out of range; give from 1 B to {_LIMIT_TEXT}")
    return size


def _parse_sample(text: str, workloads: Collection[str]) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not path:
        raise InputError(f"--sample: '{text}' needs a workload and a path; write it like classify=frames/")
    if name not in workloads:
        remedy = f"{suggest(name, workloads)} (--workloads FILE.py adds your own)"
        raise InputError(f"--sample: there is no workload '{name}'; {remedy}")
    return name, Path(path).expanduser()


def _sample_files(path: Path) -> list[Path]:
    """The file itself, or a folder's files that are neither hidden nor empty."""
    try:
        files = [path]
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith(".")]
        sizes = {file: file.stat().st_size for file in files}
    except OSError as error:
        raise InputError(f"--sample: {path}: {error.strerror}; give a file, or a folder of files") from None
    for file, size in sizes.items():
        if size > limits.TASK_BYTES:
            raise InputError(f"--sample: {file} is larger than a task's limit of {_LIMIT_TEXT}; leave it out")
    if not any(sizes.values()):
        raise InputError(f"--sample: {path} has no data; give a file, or a folder with files directly in it")
    return [file for file, size in sizes.items() if size]


def _spread_by_size(files: list[Path]) -> list[Path]:
    """The smallest, the largest, and some evenly between them."""
    ascending = sorted(dict.fromkeys(files), key=lambda file: file.stat().st_size)
    ranks = np.linspace(0, len(ascending) - 1, min(len(ascending), _MAX_SAMPLES))
    return [ascending[round(rank)] for rank in ranks.tolist()]


def _read_sample(path: Path) -> Input:
    try:
        return Input(label=path.name, data=path.read_bytes())
    except OSError as error:
        raise InputError(f"--sample: {path}: {error.strerror}; give a file that you may read") from None


def _synthetic_input(workload: str, size: int) -> Input:
    return Input(label=f"a synthetic input of {quantity(size, 'B')}", data=make_input(workload, size, seed=0))
