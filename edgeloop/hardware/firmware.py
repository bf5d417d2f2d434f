"""Queries a Raspberry Pi's firmware, through vcgencmd. A call takes up to 25 ms, and can block for seconds."""

import re

from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.text import printable

MODEL_FILE = "/proc/device-tree/model"
RADIO_RAIL = "3V7_WL_SW"  # of a Pi 5: it feeds Wi-Fi and Bluetooth

# Bits 0 to 3 of the throttle flags say which of these holds now. Bits 16 to 19 say which has held since boot.
_THROTTLE_CAUSES = ("under-voltage", "a capped clock", "throttling", "the soft temperature limit")
_HISTORY_SHIFT = 16
# A rail's name, unit and value, in "VDD_CORE_A current(7)=0.66A" or "VDD_CORE_V volt(15)=0.81V".
_RAIL_READING = re.compile(r"(\w+)_([AV]) (?:current|volt)\(\d+\)=(-?[\d.]+)[AV]")
_MAX_QUOTE = 80  # characters of an unexpected answer that an error shows: about one line


def board_model(operating_system: OperatingSystem) -> str | None:
    """Such as "Raspberry Pi 5 Model B Rev 1.0". None on a machine without a device tree, such as a PC."""
    model = operating_system.read_or_none(MODEL_FILE)
    return None if model is None else model.rstrip("\0")


def is_pi(operating_system: OperatingSystem) -> bool:
    model = board_model(operating_system)
    return model is not None and model.startswith("Raspberry Pi")


def vcgencmd(operating_system: OperatingSystem, query: str) -> str:
    """The firmware's answer. Raises UnavailableError if vcgencmd is missing or forbidden."""
    try:
        answer = operating_system.run("vcgencmd", *query.split())
    except FileNotFoundError:
        raise UnavailableError(
            problem="vcgencmd is not installed",
            remedy="on a Pi, run `sudo apt install raspi-utils`",
        ) from None
    if "Can't open device file" in answer or "VCHI initialization failed" in answer:
        raise UnavailableError(
            problem="no permission to use vcgencmd",
            remedy="run `sudo usermod -aG video $USER`, and log in again",
        )
    return answer


def measured_clock(operating_system: OperatingSystem) -> float:
    """The CPU's real clock in Hz. On a throttled Pi, sysfs still shows the request."""
    return float(_query_value(operating_system, "measure_clock arm", r"frequency\(\d+\)=(\d+)"))


def throttle_flags(operating_system: OperatingSystem) -> int:
    digits = _query_value(operating_system, "get_throttled", r"throttled=0x([\da-fA-F]+)")
    return int(digits, 16)


def throttle_causes(flags: int, earlier_flags: int) -> list[str]:
    """What holds the clock back now, or has done so for the first time since the flags were `earlier_flags`."""
    newly_set = flags & ~earlier_flags
    active = flags | (newly_set >> _HISTORY_SHIFT)
    return [cause for bit, cause in enumerate(_THROTTLE_CAUSES) if active & (1 << bit)]


def rail_powers(operating_system: OperatingSystem) -> dict[str, float]:
    """Watts, by rail of a Pi 5's power management chip (PMIC).

    Their sum leaves out USB, the fan and the regulators' losses.
    """
    answer = vcgencmd(operating_system, "pmic_read_adc")
    currents = {}
    voltages = {}
    for rail, unit, value in _RAIL_READING.findall(answer):
        if unit == "A":
            currents[rail] = float(value)
        else:
            voltages[rail] = float(value)
    if "error_msg" in answer:
        raise UnavailableError(
            problem="this board has no PMIC that measures power",
            remedy="only a Pi 5 has; use `--meter ina` or a command",
        )
    if not currents or not all(rail in voltages for rail in currents):
        raise _unexpected_answer_error("pmic_read_adc", answer)
    return {rail: current * voltages[rail] for rail, current in currents.items()}


def _query_value(operating_system: OperatingSystem, query: str, pattern: str) -> str:
    """The one group of `pattern`, which must match the whole answer. Only the text shows that a call failed."""
    answer = vcgencmd(operating_system, query)
    match = re.fullmatch(pattern, answer)
    if match is None:
        raise _unexpected_answer_error(query, answer)
    return match[1]


def _unexpected_answer_error(query: str, answer: str) -> ValueError:
    return ValueError(f"`vcgencmd {query}` printed '{printable(answer[:_MAX_QUOTE])}'")
