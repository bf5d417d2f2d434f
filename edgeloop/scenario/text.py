"""Reads the TOML files that people edit: scenarios, profiles and keys."""

import tomllib
from pathlib import Path
from typing import Any

from edgeloop import limits
from edgeloop.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(data) > limits.SCENARIO_BYTES:
        raise InputError(f"{path}: larger than {limits.SCENARIO_BYTES // limits.MIB} MiB; is it the right file?")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
