"""Finds the power in what a command prints: a bare reading, a value in JSON, or the number after a label."""

import json
import re
from typing import Any, NamedTuple

from edgeloop import units
from edgeloop.errors import InputError
from edgeloop.hardware.meters.command import MAX_LINE_BYTES, Parser
from edgeloop.hardware.meters.settings import split_settings

MAX_WATTS = 1e6  # no machine draws more, so a larger number is a mistake

_EXAMPLE = "command,field=emeter.power,unit=mW:./plug.sh"
# What follows a label, as in "VDD_IN 4816mW/4790mW", "power reading:   220 Watts" or "Pwr Consumption | 112 Watts".
_VALUE = r"[\s:=|\"']*(?P<number>[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(?P<gap> ?)(?P<word>[^\W\d]*)"


class Field(NamedTuple):
    """The settings of `--meter command,...:COMMAND`."""

    name: str = ""  # keys with dots between them, or a label; empty if a line holds nothing but the reading
    unit: str = "W"  # of a number that is printed without one

    def make_parser(self) -> Parser:
        """For one run of the command."""
        return _FieldParser(self).parse


def parse_field(text: str) -> Field:
    """Reads what follows "command,". Raises InputError for a mistake."""
    settings = split_settings(text, ("field", "unit"), _EXAMPLE)
    field = Field(name=settings.get("field", ""), unit=settings.get("unit", "W"))
    try:
        units.POWER.canonical_unit(field.unit)
    except ValueError:
        raise InputError(f"--meter: '{field.unit}' is not a unit of power; write it as in {_EXAMPLE}") from None
    return field


class _FieldParser:
    def __init__(self, field: Field) -> None:
        self._field = field
        self._labelled = re.compile(rf"(?<!\w){re.escape(field.name)}(?!\w){_VALUE}", re.IGNORECASE)
        self._unfinished_json = ""  # a document may take many lines

    def parse(self, line: str) -> float:
        """Watts. Raises ValueError if this line gives none."""
        if not self._field.name:
            return self._watts(line)
        if not self._unfinished_json and not _may_open_json(line):
            return self._watts(self._after_label(line))
        return self._watts(_descend(self._complete_json(line), self._field.name))

    def _complete_json(self, line: str) -> Any:
        """The document that this line ends."""
        text = self._unfinished_json + line
        self._unfinished_json = ""
        if text.endswith(("}", "]")):
            try:
                return json.loads(text)
            except json.JSONDecodeError as error:
                if error.pos < len(text):  # it is broken, and not merely unfinished
                    raise
            except RecursionError:
                raise ValueError("the JSON is nested too deeply") from None
        if len(text) < MAX_LINE_BYTES:
            self._unfinished_json = text
        raise ValueError("the JSON is unfinished")

    def _after_label(self, line: str) -> str:
        match = self._labelled.search(line)
        if match is None:
            raise ValueError(f"no number follows '{self._field.name}'")
        is_next_label = match["gap"] and match["word"].casefold() not in units.POWER.units  # as in "power=3 volts=5"
        return match["number"] if is_next_label else match["number"] + match["word"]

    def _watts(self, value: object) -> float:
        text = str(value).strip()
        if not text[-1:].isalpha():
            text += f" {self._field.unit}"
        watts = units.POWER.parse(text)
        if not 0 <= watts <= MAX_WATTS:
            raise ValueError(f"{text} is not a power that a machine can draw")
        return watts


def _may_open_json(line: str) -> bool:
    """A line of a log, such as "[12:00] power 3 W", does not."""
    return re.match(r"\{|\[\s*($|[{\[])|\[[-\d.,\s]*\]$", line) is not None


def _descend(document: Any, dotted_keys: str) -> Any:
    """A number picks from a list, as in "meters.0.power"."""
    for key in dotted_keys.split("."):
        try:
            document = document[int(key)] if isinstance(document, list) else document[key]
        except (LookupError, TypeError):
            raise ValueError(f"the JSON has no '{key}'") from None
    return document
