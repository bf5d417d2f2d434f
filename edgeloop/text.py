"""Numbers and users' text, made fit to show."""

import math

_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def printable(text: str) -> str:
    """One line that a terminal cannot take for a command."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quantity(value: float | None, unit: str) -> str:
    """Three significant digits with an SI prefix, as in `21.9 ms`. A missing value is a dash."""
    if value is None or not math.isfinite(value):
        return "-"
    value = float(f"{value:.3g}")
    if value == 0:
        return f"0 {unit}"
    lowest = 0 if unit.startswith("bit") else -3
    highest = 0 if unit == "s" else 4
    power = min(max(math.floor(math.log10(abs(value)) / 3), lowest), highest)
    return f"{value / 1000**power:g} {_PREFIXES[power]}{unit}"
