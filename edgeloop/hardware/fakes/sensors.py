"""A Pi's firmware, INA current sensors and RAPL counters. Each measures the watts that a function gives."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from edgeloop.hardware.fakes.cpufreq import FakePolicy
from edgeloop.hardware.fakes.system import FakeSystem
from edgeloop.hardware.meters.rapl import POWERCAP
from edgeloop.hardware.operating_system import HWMON

Watts = Callable[[], float]


class _Rail(NamedTuple):
    name: str
    volts: float
    share: float  # of the whole power


_RAILS = (
    _Rail(name="3V7_WL_SW", volts=3.7, share=0.15),
    _Rail(name="3V3_SYS", volts=3.3, share=0.1),
    _Rail(name="1V8_SYS", volts=1.8, share=0.15),
    _Rail(name="VDD_CORE", volts=0.8, share=0.6),
)
_PMIC_DELAY = 0.025  # seconds that a real Pi 5 takes to read its rails
_CLOCK_OFFSET_HZ = 23808  # a measured clock is not round: a real Pi 5 printed 2400023808

# The throttle flags: the low bits say what holds now, and the same bits, shifted, what has held since boot.
_CURRENT_FLAGS = 0b1111
_THROTTLING_FLAG = 0b0100
_HISTORY_SHIFT = 16

_DRIVER_SHUNT_OHMS = 0.01  # what the INA drivers assume
_SUPPLY_VOLTS = 5
# From the data sheets: the most that a chip can measure over its shunt. Any other has 81.92 mV.
_MOST_SHUNT_VOLTS = {"ina219": 0.32, "ina220": 0.32, "ina238": 0.16384, "ina3221": 0.1638, "ina260": math.inf}
_USUAL_MOST_SHUNT_VOLTS = 0.08192
_SENDING_WATTS = 0.6  # that the radio's rail gains
_RAPL_RANGE_MICROJOULES = 262_143_999_938  # as a real package shows it


class FakeFirmware:
    """Adds the command vcgencmd to `system`. `pmic` gives the board's watts, or is None if it cannot measure them."""

    def __init__(self, system: FakeSystem, policy: FakePolicy, pmic: Watts | None) -> None:
        self._system = system
        self._policy = policy
        self._pmic = pmic
        self.flags = 0  # as get_throttled shows them
        self.delay = _PMIC_DELAY  # seconds for a PMIC reading
        self.broken = False  # every call fails
        system.commands["vcgencmd"] = self._answer

    def throttle(self, bits: int) -> None:
        """Set the flags for what holds now, such as 0b101 for under-voltage and throttling. The history keeps them."""
        history = self.flags & ~_CURRENT_FLAGS
        self.flags = history | (bits << _HISTORY_SHIFT) | bits

    def _answer(self, query: list[str]) -> str:
        if not self._system.root:
            return "Can't open device file: /dev/vcio"
        if self.broken:
            return "ioctl_set_msg failed:-1"
        match query:
            case ["get_throttled"]:
                return f"throttled={self.flags:#x}"
            case ["measure_clock", "arm"]:
                khz = min(self._policy.steps) if self.flags & _THROTTLING_FLAG else self._policy.clock
                return f"frequency(48)={khz * 1000 + _CLOCK_OFFSET_HZ}"
            case ["get_config", "force_turbo"]:
                return "force_turbo=0"
            case ["pmic_read_adc"] if self._pmic:
                watts = self._pmic()
                time.sleep(self.delay)
                return _format_rails(watts, _SENDING_WATTS if self._system.is_sending else 0.0)
        return 'vc_gencmd_read_response returned -1\nerror=1 error_msg="Command not registered"'


def _format_rails(watts: float, sending_watts: float) -> str:
    powers = {rail: watts * rail.share for rail in _RAILS}
    powers[_RAILS[0]] += sending_watts
    currents = [f"{rail.name:>12}_A current(0)={power / rail.volts:.8f}A" for rail, power in powers.items()]
    voltages = [f"{rail.name:>12}_V volt(8)={rail.volts:.8f}V" for rail in _RAILS]
    voltages.append("     EXT5V_V volt(24)=5.06654000V")  # the supply, which has no current to go with it
    return "\n".join(currents + voltages)


def add_ina(
    system: FakeSystem, chip: str, watts: Watts, address: int = 0x40, shunt: float = _DRIVER_SHUNT_OHMS
) -> None:
    """Add a chip such as "ina219" or "ina3221" at an I²C `address`, with a `shunt` of so many ohms.

    The driver assumes 0.01 Ω whatever is fitted, so with 0.1 Ω it shows ten times `watts`, up to the chip's range.
    An INA3221 has the load on channel 2, and wired backwards.
    """
    folder = add_hwmon(system, chip)
    system.links[f"{folder}/device"] = f"1-{address:04x}"
    shunt_microohms = round(_DRIVER_SHUNT_OHMS * 1e6)
    supply_millivolts = _SUPPLY_VOLTS * 1000

    def shunt_volts() -> float:
        return min(watts() / _SUPPLY_VOLTS * shunt, _MOST_SHUNT_VOLTS.get(chip, _USUAL_MOST_SHUNT_VOLTS))

    def milliamps() -> int:
        return round(shunt_volts() / _DRIVER_SHUNT_OHMS * 1e3)

    if chip != "ina3221":
        if chip not in ("ina238", "ina260"):
            system.add(f"{folder}/shunt_resistor", shunt_microohms)
        system.add(f"{folder}/in0_input", lambda: round(shunt_volts() * 1e3))
        system.add(f"{folder}/in1_input", supply_millivolts)
        system.add(f"{folder}/curr1_input", milliamps)
        system.add(f"{folder}/power1_input", lambda: round(shunt_volts() / _DRIVER_SHUNT_OHMS * _SUPPLY_VOLTS * 1e6))
        return
    for channel in (1, 2, 3):
        system.add(f"{folder}/shunt{channel}_resistor", shunt_microohms)
        system.add(f"{folder}/in{channel}_input", supply_millivolts)
        system.add(f"{folder}/in{channel + 3}_input", 0)
        system.add(f"{folder}/curr{channel}_input", 0)
    system.add(f"{folder}/in5_input", lambda: -round(shunt_volts() * 1e6))
    system.add(f"{folder}/curr2_input", lambda: -milliamps())
    system.add(f"{folder}/curr4_input", lambda: -milliamps())  # the sum


def add_hwmon(system: FakeSystem, name: str, **files: object) -> str:
    """Add a hwmon device with these files, each a text or a function that gives it. Returns its folder."""
    folder = f"{HWMON}/hwmon{len(system.glob(f'{HWMON}/hwmon*'))}"
    for file, content in {"name": name, **files}.items():
        system.add(f"{folder}/{file}", content)
    return folder


class FakeCounter:
    """A RAPL counter. It adds `watts` up into microjoules, and wraps to zero at `span`."""

    def __init__(self, watts: Watts, span: int = _RAPL_RANGE_MICROJOULES) -> None:
        self._watts = watts
        self.span = span
        self.energy = 0.0  # microjoules, before wrapping
        self._read_at = time.monotonic()

    def read(self) -> int:
        now = time.monotonic()
        elapsed = now - self._read_at
        self._read_at = now
        self.energy += self._watts() * elapsed * 1e6
        return int(self.energy) % self.span

    def show_as(self, system: FakeSystem, zone: str, name: str) -> None:
        """Add its files to `system`, as a `zone` such as "intel-rapl:0" with a `name` such as "package-0"."""
        system.add(f"{POWERCAP}/{zone}/name", name)
        system.add(f"{POWERCAP}/{zone}/energy_uj", self.read, secret=True)
        system.add(f"{POWERCAP}/{zone}/max_energy_range_uj", lambda: self.span)
