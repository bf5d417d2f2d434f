"""Formats numbers and users' text for a terminal or a report."""

import math

_SI_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}  # by power of 1000
_EXACT_DECIMALS = 6  # beyond these, a product holds only the noise of floating point, as 100 × 0.29 does


def printable(text: str) -> str:
    """`text` on one line, with its control characters escaped, so that a terminal cannot take them for commands."""
    if text.isprintable():
        return text
    return "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    if character.isprintable():
        return character
    return repr(character)[1:-1]  # as Python writes it, without the quotes


def percentage(share: float | None, decimals: int = 1) -> str:
    """Rounded down, so that neither 100% nor a target seems met when it is not. A missing value is a dash."""
    if share is None:
        return "-"
    steps = math.floor(round(100 * share * 10**decimals, _EXACT_DECIMALS))
    return f"{steps / 10**decimals:g}%"


def quantity(value: float | None, unit: str) -> str:
    """Three significant digits with an SI prefix, as in `21.9 ms`. A missing value is a dash."""
    if value is None or not math.isfinite(value):
        return "-"
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return f"0 {unit}"
    scale, prefixed = prefixed_unit(rounded, unit)
    return f"{rounded / scale:g} {prefixed}"


def prefixed_unit(value: float, unit: str) -> tuple[float, str]:
    """The multiple of `unit` in which a finite value reads best, and its name: 0.001 and `ms` for 0.0219 s."""
    if value == 0:
        return 1, unit
    # Nobody speaks of millibits or kiloseconds.
    lowest_power = 0 if unit.startswith("bit") else min(_SI_PREFIXES)
    highest_power = 0 if unit == "s" else max(_SI_PREFIXES)
    power = math.floor(math.log10(abs(value)) / 3)
    power = min(max(power, lowest_power), highest_power)
    return 1000**power, f"{_SI_PREFIXES[power]}{unit}"


def first_few(names: list[str], most: int = 3) -> str:
    """As in `a, b, c and 7 more`, which keeps a message to a line."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
