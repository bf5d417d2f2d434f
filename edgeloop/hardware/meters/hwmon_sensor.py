"""The power sensors that the kernel shows under hwmon, and what is known of the common chips.

Most measure the voltage over a small resistor in the supply line, the shunt. The driver divides that by the
resistance which it assumes, so a wrong resistance scales every reading. The chip can measure that voltage only up to
its full scale, so too large a shunt clips the high readings.
"""

import re
from dataclasses import dataclass

from edgeloop.hardware.operating_system import HWMON, OperatingSystem

# By chip, from its data sheet, as its driver sets it up. The INA260 and POWER-Z have a shunt inside, and tens of watts.
_FULL_SCALE_VOLTS = (
    dict.fromkeys(["ina219", "ina220"], 0.32)
    | dict.fromkeys(["ina226", "ina230", "ina231"], 0.08192)
    | dict.fromkeys(["ina228", "ina237", "ina238", "ina3221"], 0.16384)
)
_DEFAULT_GAIN = 4  # of an INA238 and its like. The device tree can set 1, which leaves a quarter of the full scale
_DEFAULT_SHUNT_MICROOHMS = 10_000  # of every INA driver
_MICRO_PER_UNIT = 1e6  # hwmon counts in microwatts and microohms
_MILLI_PER_UNIT = 1e3  # and in millivolts and milliamperes
_INA3221_CHANNELS = 3  # in4 to in6 are their shunt voltages, and curr4 is their sum

_CHANNEL_FILE = re.compile(r"(?:energy|power|curr)(\d+)_(?:input|average)")
_I2C_DEVICE = re.compile(r"\d+-([\da-f]{4})")  # its bus and its address, as in 1-0040


@dataclass(frozen=True)
class Sensor:
    """One hwmon device that can give a power. Get them from `find_sensors`."""

    operating_system: OperatingSystem
    number: int  # the N of hwmonN, which may change at a boot
    folder: str
    chip: str
    address: int | None  # on the I²C bus
    files: frozenset[str]

    @property
    def channels(self) -> list[int]:
        numbers = {int(match[1]) for file in self.files if (match := _CHANNEL_FILE.fullmatch(file))}
        if self.chip == "ina3221":
            numbers.discard(_INA3221_CHANNELS + 1)
        return sorted(numbers)

    @property
    def has_outside_shunt(self) -> bool:
        return self.chip in _FULL_SCALE_VOLTS or "shunt_resistor" in self.files

    def counts_energy(self, channel: int) -> bool:
        return f"energy{channel}_input" in self.files

    def microjoules(self, channel: int) -> int:
        return self._read(f"energy{channel}_input")

    def watts(self, channel: int) -> float | None:
        """If the driver's resistance is right. None if it only counts energy.

        A sign only tells which way round the shunt is wired.
        """
        for file in (f"power{channel}_input", f"power{channel}_average"):
            if file in self.files:
                return abs(self._read(file)) / _MICRO_PER_UNIT
        if f"curr{channel}_input" not in self.files:
            return None
        # hwmon numbers voltages from 0 and currents from 1, as for a POWER-Z. Some drivers start both from 1.
        voltage_number = channel - 1 if "in0_input" in self.files else channel
        volts = self._read(f"in{voltage_number}_input") / _MILLI_PER_UNIT
        amperes = self._read(f"curr{channel}_input") / _MILLI_PER_UNIT
        return abs(volts * amperes)

    def driver_shunt(self, channel: int) -> float:
        """The resistance in ohms that the driver assumes. That of an INA238 has no file for it."""
        for file in (f"shunt{channel}_resistor", "shunt_resistor"):
            if file in self.files:
                return self._read(file) / _MICRO_PER_UNIT
        return self._device_tree_number("shunt-resistor", _DEFAULT_SHUNT_MICROOHMS) / _MICRO_PER_UNIT

    def full_scale_volts(self) -> float | None:
        """Over the shunt. None if it is not known."""
        if self.chip not in _FULL_SCALE_VOLTS:
            return None
        return _FULL_SCALE_VOLTS[self.chip] * self._device_tree_number("ti,shunt-gain", _DEFAULT_GAIN) / _DEFAULT_GAIN

    def shunt_volts(self, channel: int) -> float:
        """Of a chip with a known full scale. It is 0 if the driver does not show it."""
        if self.chip == "ina3221":
            file = f"in{channel + _INA3221_CHANNELS}_input"
            per_volt = _MICRO_PER_UNIT
        else:
            file = "in0_input"
            per_volt = _MILLI_PER_UNIT
        return abs(self._read(file)) / per_volt if file in self.files else 0.0

    def _read(self, file: str) -> int:
        return int(self.operating_system.read(f"{self.folder}/{file}"))

    def _device_tree_number(self, name: str, default: int) -> int:
        try:
            return int.from_bytes(self.operating_system.read_bytes(f"{self.folder}/device/of_node/{name}"), "big")
        except OSError:
            return default


def find_sensors(operating_system: OperatingSystem) -> list[Sensor]:
    """Those with an energy, a power, or a current and a voltage."""
    sensors = []
    for top_folder in operating_system.glob(f"{HWMON}/hwmon*"):
        # An old driver keeps its files one folder down, as that of a server's ACPI power meter does.
        for folder in (top_folder, f"{top_folder}/device"):
            chip = operating_system.read_or_none(f"{folder}/name")
            if chip is not None:
                sensors.append(_sensor(operating_system, top_folder, folder, chip))
                break
    return [sensor for sensor in sensors if _gives_power(sensor)]


def _sensor(operating_system: OperatingSystem, top_folder: str, folder: str, chip: str) -> Sensor:
    i2c_device = _I2C_DEVICE.fullmatch(operating_system.link_target(f"{top_folder}/device"))
    return Sensor(
        operating_system=operating_system,
        number=int(top_folder.removeprefix(f"{HWMON}/hwmon")),
        folder=folder,
        chip=chip,
        address=int(i2c_device[1], 16) if i2c_device else None,
        files=frozenset(path.removeprefix(f"{folder}/") for path in operating_system.glob(f"{folder}/*")),
    )


def _gives_power(sensor: Sensor) -> bool:
    has_voltage = bool({"in0_input", "in1_input"} & sensor.files)
    has_own_figure = any(
        file.startswith(("power", "energy")) and _CHANNEL_FILE.fullmatch(file) for file in sensor.files
    )
    return has_own_figure or (has_voltage and bool(sensor.channels))
