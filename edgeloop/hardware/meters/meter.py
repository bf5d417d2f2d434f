"""Reads a `--meter` setting, and serves the latest watts of the sensor that it names."""

import time
from collections.abc import Callable
from functools import partial

from edgeloop import units
from edgeloop.errors import EdgeloopError, InputError, RunError, describe_error, suggest
from edgeloop.hardware import firmware
from edgeloop.hardware.background import DRIVER_TIMEOUT, PolledBackend, Samples
from edgeloop.hardware.interfaces import PowerMeter
from edgeloop.hardware.meters import command, ina, rapl
from edgeloop.hardware.operating_system import OperatingSystem

POLL_PERIOD = 0.1  # seconds; a shorter one follows the load more closely, and takes more of the CPU that it measures
PMIC_POLL_PERIOD = 0.2  # seconds; longer, as each reading blocks the firmware, and so any clock switch, for 23 ms
_NEXT_READING_WAIT = 0.002  # seconds between looks for a new reading: short beside a poll, so that none is missed
MAX_WATTS = 1e6  # no machine draws more, so a larger number is a mistake


class SampledMeter(PolledBackend, PowerMeter):
    """A meter that polls its sensor every `period` seconds. `open_samples` makes the generator of its readings."""

    def __init__(self, name: str, open_samples: Callable[[], Samples[float]], period: float) -> None:
        super().__init__()
        self.name = name
        self._poller = self._add_poller(f"the {name} meter", open_samples, period)

    def activate(self) -> None:
        error = self._poller.start()
        if isinstance(error, EdgeloopError):
            raise error
        if error:
            raise RunError(f"the {self.name} meter: {describe_error(error)}; check that it works")

    def read(self) -> float | None:
        return self._poller.fresh_value()

    def next_reading(self) -> float:
        """Wait for a reading that is newer than this call. For calibration, never for the control loop."""
        called_at = time.monotonic()
        waited = 0.0
        while waited < DRIVER_TIMEOUT:
            reading = self._poller.fresh_reading()
            if reading is not None and reading.age < waited:
                return reading.value
            time.sleep(_NEXT_READING_WAIT)
            waited = time.monotonic() - called_at
        raise RunError(f"the {self.name} meter stopped answering; check that it works")


def make_meter(spec: str, operating_system: OperatingSystem) -> SampledMeter:
    """The meter for a `--meter` setting, which is KIND or KIND:SETTINGS. It is not yet active."""
    kind, _, settings = spec.partition(":")
    kind = kind.strip()
    settings = settings.strip()
    name = kind.lower()
    if name in ("pmic", "rapl") and settings:
        raise InputError(f"--meter {spec}: this meter has no settings; write --meter {kind}")
    match name:
        case "pmic":
            return SampledMeter(name, partial(_pmic_samples, operating_system), PMIC_POLL_PERIOD)
        case "rapl":
            return SampledMeter(name, partial(rapl.samples, operating_system), POLL_PERIOD)
        case "ina":
            wiring = ina.parse_wiring(settings)
            return SampledMeter(name, partial(ina.samples, operating_system, wiring), POLL_PERIOD)
        case "command":
            if not settings:
                raise InputError("--meter command: give one that prints watts, as in --meter 'command:./watts.sh'")
            return SampledMeter(name, partial(command.samples, settings, _parse_watts), POLL_PERIOD)
    raise InputError(f"--meter {spec}: no such meter; {suggest(kind, ['pmic', 'rapl', 'ina', 'command'])}")


def _pmic_samples(operating_system: OperatingSystem) -> Samples[float]:
    while True:
        yield firmware.rail_power(operating_system)


def _parse_watts(line: str) -> float:
    watts = units.POWER.parse(line)
    if not 0 <= watts <= MAX_WATTS:
        raise ValueError(f"{line} is not a power that a machine can draw")
    return watts
