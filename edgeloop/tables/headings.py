"""A column's heading, taken apart into its words and its unit."""

import re
from dataclasses import dataclass

from edgeloop.tables.cells import PERCENT, UNITS, fold, plain

_BRACKETED = re.compile(r"(.*?)[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_WORD = re.compile(r"[^\W_]+|%")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
# As in `bytes_sent` and `msSinceStart`.
_UNITS_ANYWHERE = PERCENT | {"bytes", "kb", "mb", "kbit", "mbit", "ms", "millis", "micros", "nanos", "ns"}
_TIME_WORDS = {"time", "t", "elapsed", "timestamp", "runtime", "arrival"}
# Units only after these words, or after `in`: `rssi_a` and `size_min` state none.
_SHORT_UNITS = {
    "a": {"current", "i"},
    "b": {"size", "length", "payload"},
    "m": set(),
    **dict.fromkeys(["d", "h", "min"], _TIME_WORDS),
}


@dataclass(frozen=True)
class Heading:
    name: str  # as written; empty without a header
    words: tuple[str, ...]  # in lower case, without the unit
    unit: str  # as written; whatever stood in brackets, even if it is no known unit

    @classmethod
    def parse(cls, name: str, unit_below: str = "") -> "Heading":
        """Understands `Time (ms)`, `time [ms]`, `time_ms`, `time/ms`, `time in ms` and `timeMs`."""
        name = stem = plain(name)
        unit = plain(unit_below).strip("()[]- ")
        if bracketed := _BRACKETED.fullmatch(name):
            stem = bracketed[1]
            unit = unit or bracketed[2]
        words = _WORD.findall(stem)
        if words and words[-1].lower() not in UNITS:  # `dBm` and `MHz` have humps of their own
            words[-1:] = _split_off_unit(words[-1])
        if not unit and words and _is_unit(words):
            unit = words.pop() if len(words) > 1 else words[0]
        parts = [part for word in words for part in _HUMP.split(word)]
        unit = unit or next((word for word in words + parts if word.lower() in _UNITS_ANYWHERE), "")
        return cls(name, tuple(part.casefold() for part in parts if part.lower() != "in"), unit)

    def is_called(self, name: str) -> bool:
        """Whether a user who types `name` may mean this column, whatever the case, spacing and unit."""
        return "".join(_WORD.findall(fold(name))) in {
            "".join(self.words),
            "".join(_WORD.findall(fold(self.name))),
        } - {""}


def _split_off_unit(word: str) -> list[str]:
    for hump in _HUMP.finditer(word):
        if word[hump.start() :].lower() in UNITS:
            return [word[: hump.start()], word[hump.start() :]]
    return [word]


def _is_unit(words: list[str]) -> bool:
    *stem, last = (word.lower() for word in words)
    if last in _SHORT_UNITS and words[-1] != "B":
        return bool(stem) and stem[-1] in {"in", *_SHORT_UNITS[last]}
    return last in UNITS
