"""Quantities as people type them, turned into SI numbers."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from edgeloop.decibels import from_db, from_dbm

_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d[\d_]*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BIT_OR_BYTE = re.compile(r"[kKmMgG]?i?b(/s)?")


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the units it may be written in."""

    name: str
    example: str
    factors: dict[str, float]  # by lower-case unit
    logarithmic: dict[str, Callable[[float], float]] = field(default_factory=dict)

    @property
    def units(self) -> set[str]:
        return {*self.factors, *self.logarithmic}

    def key(self, unit: str) -> str:
        """The entry of `factors` or `logarithmic` for a unit as typed. Raises ValueError with the remedy."""
        unit = "".join(unicodedata.normalize("NFKC", unit).split()).replace("μ", "u")
        if self in (SIZE, BITRATE):
            if _BIT_OR_BYTE.fullmatch(unit):
                raise ValueError(f"'{unit}' could mean bits or bytes; write 'kbit' or 'kB', and so on")
            unit = unit.replace("Bps", "B/s")
        if unit.lower() not in self.units:
            raise ValueError(f"'{unit}' is not a unit of {self.name}; write it like \"{self.example}\"")
        return unit.lower()

    def to_si(self, number: float, unit: str) -> float:
        """Convert a number in `unit`; no unit means SI. Raises ValueError with the remedy."""
        if not unit.strip():
            return number
        key = self.key(unit)
        if key in self.logarithmic:
            return self.logarithmic[key](min(number, 3000))
        # In decimal, so that "100 ms" is exactly the number that 0.1 is.
        return float(Decimal(str(number)) * Decimal(str(self.factors[key])))

    def parse(self, value: object) -> float:
        """Read a bare SI number, or a string with a unit. Raises ValueError with the remedy."""
        if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(_plain(value))):
            number = self.to_si(_read_number(match[1]), match[2])
        elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
            number = float(value)
        else:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f'{value!r} is not a {self.name}; write it like "{self.example}"')
        return number


def _plain(text: str) -> str:
    return text.strip().replace("−", "-").replace("–", "-")


def _read_number(text: str) -> float:
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(f"'{text}' is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    return float(text.replace(",", ".").replace("_", ""))


def _prefixed(prefixes: dict[str, float], units: dict[str, float]) -> dict[str, float]:
    return {prefix + unit: a * b for prefix, a in prefixes.items() for unit, b in units.items()}


def _small(symbol: str, word: str) -> dict[str, float]:
    symbols = _prefixed({"": 1, "m": 1e-3, "u": 1e-6}, {symbol: 1})
    return symbols | _prefixed({"": 1, "milli": 1e-3, "micro": 1e-6}, {word: 1, f"{word}s": 1})


_LARGE = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_BITS = _prefixed(
    _LARGE | {"kilo": 1e3, "mega": 1e6, "giga": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30},
    {"bit": 1, "bits": 1, "b": 8, "byte": 8, "bytes": 8},
)
_SECONDS = (
    dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9)
    | dict.fromkeys(["us", "usec", "micros", "microsecond", "microseconds"], 1e-6)
    | dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3)
    | dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0)
    | dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hour", "hours"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0)
)

NUMBER = Dimension("plain number", "2.5", {})
TIME = Dimension("time", "100 ms", _SECONDS)
FREQUENCY = Dimension("frequency", "1.5 GHz", _prefixed(_LARGE, {"hz": 1}))
RATE = Dimension("rate", "5 /s", {"hz": 1, "khz": 1e3} | {f"/{unit}": 1 / s for unit, s in _SECONDS.items()})
POWER = Dimension("power", "500 mW", _small("w", "watt") | {"kw": 1e3}, {"dbm": from_dbm, "dbw": from_db})
NOISE_DENSITY = Dimension("noise density", "-174 dBm/Hz", {"w/hz": 1, "mw/hz": 1e-3}, {"dbm/hz": from_dbm})
GAIN = Dimension("gain", "-40 dB", {}, {"db": from_db})
DISTANCE = Dimension("distance", "150 m", {"m": 1, "cm": 1e-2, "km": 1e3})
SIZE = Dimension("size", "8 kbit", _BITS)
BITRATE = Dimension(
    "bit rate",
    "50 Mbit/s",
    {f"{unit}/s": bits for unit, bits in _BITS.items()} | _prefixed(_LARGE, {"bps": 1}),
)
VOLTAGE = Dimension("voltage", "5 V", _small("v", "volt"))
CURRENT = Dimension("current", "500 mA", _small("a", "amp") | _small("a", "ampere"))
LEVEL = Dimension("signal level", "-60 dBm", {"dbm": 1, "db": 1})  # stays in dBm, which people also write as dB

MEASURED = (TIME, FREQUENCY, POWER, SIZE, VOLTAGE, CURRENT, LEVEL)  # what the columns of a table may hold
