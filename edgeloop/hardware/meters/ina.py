"""INA219, INA226 and INA3221 current sensors, through the kernel's hwmon files.

Such a sensor measures the voltage over a small resistor in the supply line, the shunt. Its driver divides that by
the resistance which it assumes, so a wrong resistance scales every reading.
"""

from typing import NamedTuple

from edgeloop.errors import InputError, suggest
from edgeloop.hardware.background import Samples
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.operating_system import HWMON, OperatingSystem

_CHIPS = ("ina219", "ina226", "ina3221")
_CHANNELS = (1, 2, 3)  # those of an INA3221; the other chips have only the first
_EXAMPLE = "ina:address=0x41,channel=2,shunt=0.1"
_MICRO_PER_UNIT = 1e6  # hwmon gives microwatts and microohms
# Wide bounds around the usual 0.01 and 0.1 ohm, to catch a zero or a figure in the wrong unit.
_MIN_SHUNT_OHMS = 1e-5
_MAX_SHUNT_OHMS = 10


class Wiring(NamedTuple):
    """The settings of `--meter ina:...`."""

    address: int | None = None  # on the I²C bus, where there are several sensors
    channel: int = 1
    shunt: float | None = None  # ohms, where the driver's figure is wrong


class Sensor(NamedTuple):
    """One chip that the kernel knows of."""

    folder: str  # its hwmon folder
    chip: str
    address: int  # on the I²C bus

    def driver_shunt(self, operating_system: OperatingSystem, channel: int = 1) -> float:
        """The resistance in ohms that the driver assumes."""
        file = f"shunt{channel}_resistor" if self.chip == "ina3221" else "shunt_resistor"
        return self._read(operating_system, file) / _MICRO_PER_UNIT

    def watts(self, operating_system: OperatingSystem, channel: int = 1) -> float:
        """The power, if the driver's resistance is right."""
        if self.chip == "ina3221":  # it has no file for the power
            millivolts = self._read(operating_system, f"in{channel}_input")
            milliamps = self._read(operating_system, f"curr{channel}_input")
            microwatts = millivolts * milliamps
        else:
            microwatts = self._read(operating_system, "power1_input")
        return abs(microwatts) / _MICRO_PER_UNIT  # the sign only tells which way round the shunt is wired

    def _read(self, operating_system: OperatingSystem, file: str) -> int:
        return int(operating_system.read(f"{self.folder}/{file}"))


def parse_wiring(text: str) -> Wiring:
    """Reads what follows "ina:", such as "address=0x41,shunt=0.1". Raises InputError for a mistake."""
    settings = _split_settings(text)
    try:
        return _to_wiring(settings)
    except ValueError:
        raise InputError(
            f"--meter ina:{text}: the address is in hex, the channel 1 to 3, the shunt in ohms, as in {_EXAMPLE}"
        ) from None


def _split_settings(text: str) -> dict[str, str]:
    settings = {}
    for assignment in text.split(","):
        if not assignment.strip():
            continue
        key, _, value = assignment.partition("=")
        key = key.strip().lower()
        if key not in Wiring._fields:
            remedy = suggest(key, Wiring._fields)
            raise InputError(f"--meter ina:{text}: no setting '{key}'; {remedy} (as in {_EXAMPLE})")
        settings[key] = value.strip()
    return settings


def _to_wiring(settings: dict[str, str]) -> Wiring:
    """Raises ValueError for a value that is no number, or is out of range."""
    wiring = Wiring(
        address=int(settings["address"], 16) if "address" in settings else None,
        channel=int(settings.get("channel", 1)),
        shunt=float(settings["shunt"]) if "shunt" in settings else None,
    )
    if wiring.channel not in _CHANNELS:
        raise ValueError("no such channel")
    if wiring.shunt is not None and not _MIN_SHUNT_OHMS <= wiring.shunt <= _MAX_SHUNT_OHMS:
        raise ValueError("the shunt is out of range")
    return wiring


def find_sensors(operating_system: OperatingSystem) -> list[Sensor]:
    """Raises UnavailableError if there is none."""
    sensors = []
    for name_file in operating_system.glob(f"{HWMON}/hwmon*/name"):
        chip = operating_system.read_or_none(name_file)
        if chip not in _CHIPS:
            continue
        folder = name_file.removesuffix("/name")
        # An I²C device is named after its bus and its address in hex, as in 1-0040.
        _, _, address = operating_system.link_target(f"{folder}/device").rpartition("-")
        sensors.append(Sensor(folder=folder, chip=chip, address=int(address, 16)))
    if not sensors:
        raise UnavailableError(
            problem="no INA219, INA226 or INA3221 is registered",
            remedy=(
                "with I2C on, run `echo ina219 0x40 | sudo tee /sys/bus/i2c/devices/i2c-1/new_device`, "
                "with your chip, address and bus"
            ),
        )
    return sensors


def samples(operating_system: OperatingSystem, wiring: Wiring) -> Samples[float]:
    """Watts, corrected for the shunt that is really fitted."""
    sensor = _choose_sensor(find_sensors(operating_system), wiring)
    correction = 1.0
    if wiring.shunt:
        correction = sensor.driver_shunt(operating_system, wiring.channel) / wiring.shunt
    while True:
        yield sensor.watts(operating_system, wiring.channel) * correction


def _choose_sensor(sensors: list[Sensor], wiring: Wiring) -> Sensor:
    matching = [sensor for sensor in sensors if wiring.address is None or sensor.address == wiring.address]
    choices = " or ".join(f"ina:address={sensor.address:#x}" for sensor in sensors)
    if not matching:  # its driver may yet be loaded
        raise UnavailableError(problem="--meter ina: no sensor has that address", remedy=f"write {choices}")
    if len(matching) > 1:
        raise InputError(f"--meter ina: {len(matching)} sensors match; write {choices}")
    sensor = matching[0]
    if wiring.channel > 1 and sensor.chip != "ina3221":
        raise InputError(f"--meter ina: an {sensor.chip} has one channel; leave out `channel`")
    return sensor
