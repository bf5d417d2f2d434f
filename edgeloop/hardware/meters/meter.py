"""Reads a `--meter` setting, and serves the mean power of the sensor that it names."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from edgeloop.errors import InputError, suggest
from edgeloop.hardware import firmware
from edgeloop.hardware.background import MAX_READING_AGE, Samples
from edgeloop.hardware.interfaces import MeanPower, PowerMeter
from edgeloop.hardware.meters import command, hwmon, rapl
from edgeloop.hardware.meters.fields import parse_field
from edgeloop.hardware.meters.instrument import Instrument
from edgeloop.hardware.meters.sample import PowerSample
from edgeloop.hardware.meters.tally import EnergyTally
from edgeloop.hardware.operating_system import OperatingSystem

# Load repeats with the slot, so a poll that kept step with the slots would see the same part of each. A period with
# the digits of the golden ratio keeps step with no round length of slot, and spreads its samples evenly over it.
POLL_PERIOD = 0.0161803  # seconds; a shorter one would take more of the CPU that it measures
SLOW_POLL_PERIOD = 0.161803  # for what starts a program. The PMIC also blocks any clock switch, for 23 ms each time

_KINDS = ("pmic", "rapl", "ina", "hwmon", "command")


class SampledMeter(Instrument[PowerSample], PowerMeter):
    """A meter that adds up the samples of its sensor."""

    def __init__(self, name: str, open_samples: Callable[[], Samples[PowerSample]], period: float) -> None:
        super().__init__(f"the {name} meter", partial(self._tallied, open_samples), period)
        self.name = name
        self._lock = threading.Lock()  # guards the tally, and is never held over a driver call
        self._tally = EnergyTally(time.monotonic())

    def take_mean(self) -> MeanPower:
        with self._lock:
            return self._tally.take_mean(time.monotonic())

    def _tallied(self, open_samples: Callable[[], Samples[PowerSample]]) -> Samples[PowerSample]:
        with closing(open_samples()) as samples:
            for sample in samples:
                if sample is not None:
                    with self._lock:
                        self._tally.add(sample, time.monotonic())
                    if sample.clipping:
                        self._notices.report_problem("clipping", sample.clipping)
                yield sample


def make_meter(spec: str, operating_system: OperatingSystem) -> SampledMeter:
    """The meter for a `--meter` setting: KIND, KIND:SETTINGS or command,SETTINGS:COMMAND. It is not yet active."""
    head, _, tail = spec.partition(":")
    kind, _, field_settings = head.partition(",")
    kind = kind.strip()
    tail = tail.strip()
    name = kind.lower()
    if name not in _KINDS:
        raise InputError(f"--meter {spec}: no such meter; {suggest(kind, _KINDS)}")
    if name in ("pmic", "rapl") and (tail or field_settings):
        raise InputError(f"--meter {spec}: this meter has no settings; write --meter {kind}")
    match name:
        case "pmic":
            return SampledMeter(name, partial(_pmic_samples, operating_system), SLOW_POLL_PERIOD)
        case "rapl":
            return SampledMeter(name, partial(rapl.samples, operating_system), POLL_PERIOD)
        case "command":
            if not tail:
                raise InputError("--meter command: give one that prints watts, as in --meter 'command:./watts.sh'")
            make_parser = parse_field(field_settings).make_parser
            return SampledMeter(name, partial(_command_samples, tail, make_parser), SLOW_POLL_PERIOD)
    wiring = hwmon.parse_wiring(name, f"{field_settings},{tail}")
    return SampledMeter(name, partial(hwmon.samples, operating_system, name, wiring), POLL_PERIOD)


def _pmic_samples(operating_system: OperatingSystem) -> Samples[PowerSample]:
    while True:
        rails = firmware.rail_powers(operating_system)
        yield PowerSample(watts=sum(rails.values()), radio_watts=rails.get(firmware.RADIO_RAIL))


def _command_samples(text: str, make_parser: Callable[[], command.Parser]) -> Samples[PowerSample]:
    """An instrument has a pace of its own, often a reading a second, so each is believed for long."""
    with closing(command.samples(text, make_parser)) as readings:
        for watts in readings:
            yield None if watts is None else PowerSample(watts=watts, holds_for=MAX_READING_AGE)
