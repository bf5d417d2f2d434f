"""Finds numbers without a unit that make little sense in SI, such as `max_tx_power = 18`, which is 18 W."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from edgeloop.text import quantity


class _Rule(NamedTuple):
    """Outside its range, a bare number was more likely meant in another unit."""

    keys: tuple[str, ...]  # patterns for how the dotted key ends
    si_unit: str
    likely_unit: str
    least: float = 0.0
    most: float = float("inf")


# Devices send with a watt at most, and draw a few. No link is slower than a kilobit a second or delays by seconds,
# and no CPU or task is as small as these bounds.
_TX_POWER = _Rule(keys=("max_tx_power", "min_tx_power", "ap_tx_power"), si_unit="W", likely_unit="dBm", most=2)
_RADIO_DRAW = _Rule(keys=("active_power", "receive_power"), si_unit="W", likely_unit="mW", most=20)
_RATE = _Rule(
    keys=("top_rate", "downlink_rate", "channel.rate", "backhaul.rate", "server.rate", "servers.*.rate"),
    si_unit="bit/s",
    likely_unit="Mbit/s",
    least=1001,
)
_LINK_TIME = _Rule(
    keys=(
        "handover",
        "radio.delay",
        "channel.delay",
        "backhaul.delay",
        "server.delay",
        "servers.*.delay",
        "access_points.*.delay",
    ),
    si_unit="s",
    likely_unit="ms",
    most=2,
)
_CLOCK = _Rule(keys=("max_frequency", "steps"), si_unit="Hz", likely_unit="MHz", least=1e4)
_CYCLES = _Rule(keys=("cycles",), si_unit="cycles", likely_unit="Mcycles", least=1e4)
_TASK_SIZE = _Rule(keys=("arrivals.size", "task_size"), si_unit="bit", likely_unit="kB", least=256)

_TASK_TIME_KEYS = ("delay", "deadline", "fixed_time", "run.slot")
_LONGEST_LIKELY_TIME = 10.0  # seconds, for any of those. A time of 1 s or less is never doubted
_COLUMN_KEYS = ("rate", "size", "cycles", "deadline")  # beside a file, a number for one of these is a column's


def doubtful_numbers(document: dict[str, Any], duration: float) -> Iterator[str]:
    """A warning for each. `duration` is the run's, in seconds: no task's time is as long."""
    longest_time = max(min(duration, _LONGEST_LIKELY_TIME), 1.0)
    task_time = _Rule(keys=_TASK_TIME_KEYS, si_unit="s", likely_unit="ms", most=longest_time)
    rules = (_TX_POWER, _RADIO_DRAW, _RATE, _LINK_TIME, _CLOCK, _CYCLES, _TASK_SIZE, task_time)
    for key, number in _bare_numbers(document, ""):
        rule = next((rule for rule in rules if any(fnmatchcase(key, f"*.{end}") for end in rule.keys)), None)
        if rule is not None and number != 0 and not rule.least <= number <= rule.most:
            meaning = quantity(number, rule.si_unit)
            if rule is task_time:
                meaning += f" of a run of {quantity(duration, 's')}"
            yield f'{key[1:]} = {number:g} means {meaning}; give it a unit, as in "{number:g} {rule.likely_unit}"'


def _bare_numbers(value: Any, key: str) -> Iterator[tuple[str, float]]:
    """Each with its dotted key, which starts with a dot. The items of a list share their key."""
    if isinstance(value, dict):
        for name, item in value.items():
            if not ("file" in value and name in _COLUMN_KEYS) and name != "where":
                yield from _bare_numbers(item, f"{key}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from _bare_numbers(item, key)
    elif type(value) in (int, float):
        yield key, value
