"""Reads a `--meter` setting, and serves the latest watts of the sensor that it names."""

import time
from collections.abc import Callable
from functools import partial

from edgeloop import units
from edgeloop.errors import EdgeloopError, InputError, RunError, suggest
from edgeloop.hardware import firmware
from edgeloop.hardware.background import PATIENCE, Samples, WatchedPart
from edgeloop.hardware.interfaces import PowerMeter
from edgeloop.hardware.meters import command, ina, rapl
from edgeloop.hardware.system import System, describe

PERIOD = 0.1  # seconds
_LOOK_AGAIN = 0.002
PMIC_PERIOD = 0.2  # each reading holds the firmware, and so any clock switch, for 23 ms


class SampledMeter(WatchedPart, PowerMeter):
    def __init__(self, name: str, samples: Callable[[], Samples[float]], period: float) -> None:
        super().__init__()
        self.name = name
        self._watcher = self._watch(f"the {name} meter", samples, period)

    def activate(self) -> None:
        error = self._watcher.start()
        if isinstance(error, EdgeloopError):
            raise error
        if error:
            raise RunError(f"the {self.name} meter: {describe(error)}; check that it works")

    def read(self) -> float | None:
        return self._watcher.value()

    def next_reading(self) -> float:
        """Wait for a reading that is newer than this call. For calibration, never for the control loop."""
        asked = time.monotonic()
        while (waited := time.monotonic() - asked) < PATIENCE:
            if (fresh := self._watcher.fresh()) and fresh[1] < waited:
                return fresh[0]
            time.sleep(_LOOK_AGAIN)
        raise RunError(f"the {self.name} meter stopped answering; check that it works")


def make_meter(spec: str, system: System) -> SampledMeter:
    kind, _, detail = (part.strip() for part in spec.partition(":"))
    match kind.lower(), detail:
        case "pmic", "":
            return SampledMeter("pmic", partial(_pmic_samples, system), PMIC_PERIOD)
        case "rapl", "":
            return SampledMeter("rapl", partial(rapl.samples, system), PERIOD)
        case "ina", _:
            return SampledMeter("ina", partial(ina.samples, system, ina.parse_wiring(detail)), PERIOD)
        case "command", "":
            raise InputError("--meter command: give one that prints watts, as in --meter 'command:./watts.sh'")
        case "command", _:
            return SampledMeter("command", partial(command.samples, detail, _watts), PERIOD)
        case "pmic" | "rapl", _:
            raise InputError(f"--meter {spec}: this meter has no settings; write --meter {kind}")
    raise InputError(f"--meter {spec}: no such meter; {suggest(kind, ['pmic', 'rapl', 'ina', 'command'])}")


def _pmic_samples(system: System) -> Samples[float]:
    while True:
        yield firmware.rail_power(system)


def _watts(line: str) -> float:
    watts = units.POWER.parse(line)
    if not 0 <= watts <= 1e6:
        raise ValueError(f"{line} is not a power that a machine can draw")
    return watts
