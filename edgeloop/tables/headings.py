"""A column's heading, taken apart into its words and its unit."""

import re
from dataclasses import dataclass

from edgeloop.tables.cells import HEADING_UNITS, PERCENT, fold, normalise

_UNIT_IN_BRACKETS = re.compile(r"(?P<stem>.*?)[(\[]\s*(?:in )?(?P<unit>[^()\[\]]*?)\s*[)\]]")
_WORD = re.compile(r"[^\W_]+|%")
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")

# These count as the unit wherever they stand, as in `bytes_sent` and `msSinceStart`. Others must come last.
_UNITS_ANYWHERE = PERCENT | {"bytes", "kb", "mb", "kbit", "mbit", "ms", "millis", "micros", "nanos", "ns"}
_TIME_WORDS = {"time", "t", "elapsed", "timestamp", "runtime", "arrival"}
# Units that are as often something else, each with the words after which it does count as a unit. They all count
# after `in`. So `current_a` and `time_min` state a unit, but `rssi_a` and `size_min` do not.
_AMBIGUOUS_UNITS = {
    "a": {"current", "i"},
    "b": {"size", "length", "payload"},
    "m": set(),
    "d": _TIME_WORDS,
    "h": _TIME_WORDS,
    "min": _TIME_WORDS,
}


@dataclass(frozen=True)
class Heading:
    """The name of a column. `Arrival time (ms)` has the words `arrival` and `time`, and the unit `ms`."""

    name: str  # as written; empty without a header
    words: tuple[str, ...]  # in lower case, without the unit
    unit: str  # as written; whatever stood in brackets, even if it is no known unit

    @classmethod
    def parse(cls, name: str, unit_below: str = "") -> "Heading":
        """Understands `Time (ms)`, `time [ms]`, `time_ms`, `time/ms`, `time in ms` and `timeMs`.

        `unit_below` is the column's cell in a row of units under the header. It outranks a unit in the name.
        """
        name = normalise(name)
        unit = normalise(unit_below).strip("()[]- ")
        stem = name
        if bracketed := _UNIT_IN_BRACKETS.fullmatch(name):
            stem = bracketed["stem"]
            if not unit:
                unit = bracketed["unit"]

        words = _WORD.findall(stem)
        if words:
            last_word = words.pop()
            words += _split_off_unit(last_word)
        if not unit and _ends_with_unit(words):
            unit = words[-1]
            if len(words) > 1:  # a column called just `ms` keeps that as its word
                words.pop()

        parts = [part for word in words for part in _CAMEL_CASE_BOUNDARY.split(word)]
        if not unit:
            unit = _first_unit_anywhere(words + parts)
        folded_words = tuple(part.casefold() for part in parts if part.lower() != "in")
        return cls(name=name, words=folded_words, unit=unit)

    def is_called(self, name: str) -> bool:
        """Whether a user who types `name` may mean this column, whatever the case, spacing and unit."""
        typed = _without_spacing(name)
        if not typed:
            return False
        without_unit = "".join(self.words)
        with_unit = _without_spacing(self.name)
        return typed in (without_unit, with_unit)


def _without_spacing(name: str) -> str:
    """`Time (ms)` gives `timems`."""
    return "".join(_WORD.findall(fold(name)))


def _split_off_unit(word: str) -> list[str]:
    """`freqGHz` gives `freq` and `GHz`. Any other word stays whole."""
    if word.lower() in HEADING_UNITS:  # `dBm` and `kHz` look like camel case themselves
        return [word]
    for boundary in _CAMEL_CASE_BOUNDARY.finditer(word):
        stem = word[: boundary.start()]
        ending = word[boundary.start() :]
        if ending.lower() in HEADING_UNITS:
            return [stem, ending]
    return [word]


def _ends_with_unit(words: list[str]) -> bool:
    if not words:
        return False
    last_word = words[-1].lower()
    is_bytes = words[-1] == "B"  # a capital B is always taken for bytes
    if is_bytes or last_word not in _AMBIGUOUS_UNITS:
        return last_word in HEADING_UNITS
    if len(words) == 1:
        return False
    word_before = words[-2].lower()
    return word_before == "in" or word_before in _AMBIGUOUS_UNITS[last_word]


def _first_unit_anywhere(words: list[str]) -> str:
    for word in words:
        if word.lower() in _UNITS_ANYWHERE:
            return word
    return ""
