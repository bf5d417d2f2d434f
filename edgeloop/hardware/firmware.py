"""Asks a Raspberry Pi's firmware, through vcgencmd. A call takes up to 25 ms, and can block for seconds."""

import re

from edgeloop.hardware.system import Lack, System
from edgeloop.text import printable

_THROTTLE_CAUSES = ("under-voltage", "a capped clock", "throttling", "the soft temperature limit")  # by bit
_RAIL = re.compile(r"(\w+)_([AV]) (?:current|volt)\(\d+\)=(-?[\d.]+)[AV]")


def board_model(system: System) -> str | None:
    model = system.read_or_none("/proc/device-tree/model")
    return model and model.rstrip("\0")


def is_pi(system: System) -> bool:
    return (board_model(system) or "").startswith("Raspberry Pi")


def vcgencmd(system: System, question: str) -> str:
    try:
        answer = system.run("vcgencmd", *question.split())
    except FileNotFoundError:
        raise Lack("vcgencmd is not installed", "on a Pi, run `sudo apt install raspi-utils`") from None
    if "Can't open device file" in answer or "VCHI initialization failed" in answer:
        raise Lack("no permission to use vcgencmd", "run `sudo usermod -aG video $USER`, and log in again")
    return answer


def _field(system: System, question: str, pattern: str) -> str:
    """A failed call can exit with 0, so only the text tells."""
    answer = vcgencmd(system, question)
    if not (match := re.fullmatch(pattern, answer)):
        raise ValueError(f"`vcgencmd {question}` printed '{printable(answer[:80])}'")
    return match[1]


def measured_clock(system: System) -> float:
    """In Hz. On a throttled Pi, sysfs still shows the request."""
    return float(_field(system, "measure_clock arm", r"frequency\(\d+\)=(\d+)"))


def throttle_flags(system: System) -> int:
    return int(_field(system, "get_throttled", r"throttled=0x([\da-fA-F]+)"), 16)


def throttle_causes(flags: int, earlier: int) -> list[str]:
    """What holds the clock back now, or has since the flags were `earlier`: bits 16 to 19 stay set."""
    active = flags | (flags & ~earlier) >> 16
    return [cause for bit, cause in enumerate(_THROTTLE_CAUSES) if active >> bit & 1]


def rail_power(system: System) -> float:
    """Watts over the PMIC's rails. That leaves out USB, the fan and the regulators' losses."""
    answer = vcgencmd(system, "pmic_read_adc")
    readings = {(rail, unit): float(value) for rail, unit, value in _RAIL.findall(answer)}
    currents = {rail: value for (rail, unit), value in readings.items() if unit == "A"}
    if "error_msg" in answer:
        raise Lack("this board has no PMIC that measures power", "only a Pi 5 has; use `--meter ina` or a command")
    if not currents or not all((rail, "V") in readings for rail in currents):
        raise ValueError(f"`vcgencmd pmic_read_adc` printed '{printable(answer[:80])}'")
    return sum(current * readings[rail, "V"] for rail, current in currents.items())
