"""Turns quantities as people type them, such as `100 ms` or `1,5 GHz`, into SI numbers."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from edgeloop.decibels import from_db, from_dbm

BITS_PER_BYTE = 8

_NUMBER = r"[+-]?(?:\d[\d_]*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?"  # 1.5, 1,5, .5, 1_500 or 15e-1
_NUMBER_AND_UNIT = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<unit>.*)", re.DOTALL)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # 1,500 is 1500 in one country and 1.5 in the next
_GROUPED = re.compile(r"\d{1,3}(,\d{3}){2,}")  # 240,000,000
_BIT_OR_BYTE = re.compile(r"[kKmMgG]?i?b(/s|/sec)?")  # people write a small b for both

# A float ends near 1.8e308. Past that, converting a whole number or a level in dB raises OverflowError.
_MAX_NUMBER = 1e300
_MAX_DECIBELS = 3000  # a ratio of 1e300


_SYMBOLS = {
    "time": "s",
    "frequency": "Hz",
    "number of cycles": "cycles",
    "power": "W",
    "distance": "m",
    "size": "bit",
    "bit rate": "bit/s",
    "voltage": "V",
    "current": "A",
    "signal level": "dBm",
}


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the units that it may be written in."""

    name: str
    example: str  # shown in messages
    factors: dict[str, float]  # the SI value of each linear unit, by its name in lower case
    logarithmic: dict[str, Callable[[float], float]] = field(default_factory=dict)  # how each unit in dB becomes SI

    @property
    def symbol(self) -> str:
        """That of its SI unit, as a report shows it. It is empty for a plain number or a ratio."""
        return _SYMBOLS.get(self.name, "")

    @property
    def units(self) -> set[str]:
        """The names of all its units, in lower case."""
        return {*self.factors, *self.logarithmic}

    def canonical_unit(self, unit: str) -> str:
        """The key in `factors` or `logarithmic` for a unit as typed. Raises ValueError with the remedy."""
        unit = unicodedata.normalize("NFKC", unit)  # which also makes the micro sign a Greek μ
        unit = "".join(unit.split())
        unit = unit.replace("μ", "u")
        if self in (SIZE, BITRATE):
            # Only the letter case tells bits from bytes, so settle that before the case is dropped.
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
        unit = self.canonical_unit(unit)
        if unit in self.logarithmic:
            to_linear = self.logarithmic[unit]
            return to_linear(min(number, _MAX_DECIBELS))
        # In decimal arithmetic, so that "100 ms" gives exactly the float that 0.1 does.
        factor = Decimal(str(self.factors[unit]))
        return float(Decimal(str(number)) * factor)

    def parse(self, value: object) -> float:
        """Read a bare SI number, or a string with a unit. Raises ValueError with the remedy."""
        number = math.nan
        if isinstance(value, str):
            if grouped := _GROUPED.match(value.strip()):
                digits = grouped[0].replace(",", "")
                raise ValueError(f"'{grouped[0]}' has commas between its thousands; write {digits}")
            if match := _NUMBER_AND_UNIT.fullmatch(_with_ascii_minus(value.strip())):
                number = self.to_si(_read_number(match["number"]), match["unit"])
        elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _MAX_NUMBER:
            number = float(value)
        if not math.isfinite(number):
            raise ValueError(f'{value!r} is not a {self.name}; write it like "{self.example}"')
        return number


def _with_ascii_minus(text: str) -> str:
    """Text pasted from a paper has a typographic minus or a dash."""
    return text.replace("−", "-").replace("–", "-")


def _read_number(text: str) -> float:
    with_decimal_point = text.replace(",", ".")
    if _MAYBE_THOUSANDS.fullmatch(text):
        as_thousands = text.replace(",", "")
        raise ValueError(f"'{text}' is ambiguous; write {as_thousands} or {with_decimal_point}")
    return float(with_decimal_point.replace("_", ""))


def _with_prefixes(prefixes: dict[str, float], units: dict[str, float]) -> dict[str, float]:
    """Every prefix before every unit, with the product of their factors."""
    return {
        prefix + unit: prefix_factor * unit_factor
        for prefix, prefix_factor in prefixes.items()
        for unit, unit_factor in units.items()
    }


def _with_milli_and_micro(symbol: str, word: str) -> dict[str, float]:
    """For `w` and `watt`: w, mw, uw, watt, watts, milliwatt, and so on."""
    symbols = _with_prefixes({"": 1, "m": 1e-3, "u": 1e-6}, {symbol: 1})
    words = _with_prefixes({"": 1, "milli": 1e-3, "micro": 1e-6}, {word: 1, f"{word}s": 1})
    return symbols | words


# Units are looked up in lower case, so `m` is mega for hertz and bits, and milli for watts, volts and amperes.
_LARGE_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_SIZE_PREFIXES = _LARGE_PREFIXES | {"kilo": 1e3, "mega": 1e6, "giga": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_BIT_UNITS = dict.fromkeys(["bit", "bits"], 1.0)
_BYTE_UNITS = dict.fromkeys(["b", "byte", "bytes"], float(BITS_PER_BYTE))  # `b` was typed as `B`

_BITS = _with_prefixes(_SIZE_PREFIXES, _BIT_UNITS | _BYTE_UNITS)
_BITS_PER_SECOND = {f"{unit}/{second}": bits for unit, bits in _BITS.items() for second in ("s", "sec")}
_SECONDS = (
    dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9)
    | dict.fromkeys(["us", "usec", "micros", "microsecond", "microseconds"], 1e-6)
    | dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3)
    | dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0)
    | dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hour", "hours"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0)
)
_PER_SECOND = {f"/{unit}": 1 / seconds for unit, seconds in _SECONDS.items()}

NUMBER = Dimension(name="plain number", example="2.5", factors={})
TIME = Dimension(name="time", example="100 ms", factors=_SECONDS)
FREQUENCY = Dimension(name="frequency", example="1.5 GHz", factors=_with_prefixes(_LARGE_PREFIXES, {"hz": 1}))
CYCLES = Dimension(
    name="number of cycles",
    example="240 Mcycles",
    factors=_with_prefixes(_LARGE_PREFIXES, {"cycle": 1, "cycles": 1}),
)
RATE = Dimension(name="rate", example="5 /s", factors={"hz": 1, "khz": 1e3} | _PER_SECOND)
POWER = Dimension(
    name="power",
    example="500 mW",
    factors=_with_milli_and_micro("w", "watt") | {"kw": 1e3},
    logarithmic={"dbm": from_dbm, "dbw": from_db},
)
NOISE_DENSITY = Dimension(
    name="noise density",
    example="-174 dBm/Hz",
    factors={"w/hz": 1, "mw/hz": 1e-3},
    logarithmic={"dbm/hz": from_dbm},
)
GAIN = Dimension(name="gain", example="-40 dB", factors={}, logarithmic={"db": from_db})
DECIBELS = Dimension(name="number of decibels", example="6 dB", factors={"db": 1})  # it is not made linear
DISTANCE = Dimension(name="distance", example="150 m", factors={"m": 1, "cm": 1e-2, "km": 1e3})
SPEED = Dimension(name="speed", example="1.4 m/s", factors={"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704})
SIZE = Dimension(name="size", example="8 kbit", factors=_BITS)
BITRATE = Dimension(
    name="bit rate",
    example="50 Mbit/s",
    factors=_BITS_PER_SECOND | _with_prefixes(_LARGE_PREFIXES, {"bps": 1}),
)
VOLTAGE = Dimension(name="voltage", example="5 V", factors=_with_milli_and_micro("v", "volt"))
CURRENT = Dimension(
    name="current",
    example="500 mA",
    factors=_with_milli_and_micro("a", "amp") | _with_milli_and_micro("a", "ampere"),
)
# An RSSI. It is not made linear, but stays in dBm, which people also write as dB.
LEVEL = Dimension(name="signal level", example="-60 dBm", factors={"dbm": 1, "db": 1})

TABLE_DIMENSIONS = (TIME, FREQUENCY, POWER, SIZE, VOLTAGE, CURRENT, LEVEL)  # what the columns of a table may hold
