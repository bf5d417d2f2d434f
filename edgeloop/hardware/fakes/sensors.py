"""A Pi's firmware, INA current sensors and RAPL counters. Each measures the watts that a function gives."""

import time
from collections.abc import Callable

from edgeloop.hardware.fakes.cpufreq import FakePolicy
from edgeloop.hardware.fakes.system import FakeSystem
from edgeloop.hardware.meters.rapl import POWERCAP

Watts = Callable[[], float]
_RAILS = {
    "3V7_WL_SW": (3.7, 0.15),
    "3V3_SYS": (3.3, 0.1),
    "1V8_SYS": (1.8, 0.15),
    "VDD_CORE": (0.8, 0.6),
}  # volts, share


class FakeFirmware:
    def __init__(self, system: FakeSystem, policy: FakePolicy, pmic: Watts | None) -> None:
        self._system = system
        self._policy = policy
        self._pmic = pmic
        self.flags = 0
        self.delay = 0.025  # seconds for a PMIC reading
        self.broken = False
        system.commands["vcgencmd"] = self._answer

    def throttle(self, bits: int) -> None:
        """Set what holds now. Its history stays."""
        self.flags = self.flags & ~0xF | bits | bits << 16

    def _answer(self, question: list[str]) -> str:
        if not self._system.root:
            return "Can't open device file: /dev/vcio"
        if self.broken:
            return "ioctl_set_msg failed:-1"
        match question:
            case ["get_throttled"]:
                return f"throttled={self.flags:#x}"
            case ["measure_clock", "arm"]:
                khz = min(self._policy.steps) if self.flags & 0b100 else self._policy.clock
                return f"frequency(48)={khz * 1000 + 23808}"
            case ["get_config", "force_turbo"]:
                return "force_turbo=0"
            case ["pmic_read_adc"] if self._pmic:
                watts = self._pmic()
                time.sleep(self.delay)
                currents = [
                    f"{rail:>12}_A current(0)={watts * share / volts:.8f}A" for rail, (volts, share) in _RAILS.items()
                ]
                voltages = [f"{rail:>12}_V volt(8)={volts:.8f}V" for rail, (volts, _) in _RAILS.items()]
                return "\n".join([*currents, *voltages, "     EXT5V_V volt(24)=5.06654000V"])
        return 'vc_gencmd_read_response returned -1\nerror=1 error_msg="Command not registered"'


def add_ina(system: FakeSystem, chip: str, watts: Watts, address: int = 0x40, shunt: float = 0.01) -> None:
    """The driver reckons with 10 mΩ whatever `shunt` is. An INA3221 has the load on channel 2, backwards."""
    folder = f"/sys/class/hwmon/hwmon{len(system.glob('/sys/class/hwmon/hwmon*'))}"
    system.add(f"{folder}/name", chip)
    system.links[f"{folder}/device"] = f"1-{address:04x}"
    scale = shunt / 0.01
    if chip != "ina3221":
        system.add(f"{folder}/shunt_resistor", 10_000)
        system.add(f"{folder}/power1_input", lambda: round(watts() * scale * 1e6))
        return
    for channel in (1, 2, 3):
        system.add(f"{folder}/shunt{channel}_resistor", 10_000)
        system.add(f"{folder}/in{channel}_input", 5000)
        system.add(f"{folder}/curr{channel}_input", 0)
    system.add(f"{folder}/curr2_input", lambda: -round(watts() * scale / 5 * 1e3))


class FakeCounter:
    """Microjoules that wrap."""

    def __init__(self, watts: Watts, span: int = 262_143_999_938) -> None:
        self._watts = watts
        self.span = span
        self.energy = 0.0
        self._then = time.monotonic()

    def read(self) -> int:
        then = self._then
        self._then = time.monotonic()
        self.energy += self._watts() * (self._then - then) * 1e6
        return int(self.energy) % self.span

    def show_as(self, system: FakeSystem, zone: str, name: str) -> None:
        system.add(f"{POWERCAP}/{zone}/name", name)
        system.add(f"{POWERCAP}/{zone}/energy_uj", self.read, secret=True)
        system.add(f"{POWERCAP}/{zone}/max_energy_range_uj", lambda: self.span)
