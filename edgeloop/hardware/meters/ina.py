"""INA219, INA226 and INA3221 current sensors, through hwmon."""

from typing import NamedTuple

from edgeloop.errors import InputError, suggest
from edgeloop.hardware.background import Samples
from edgeloop.hardware.system import Lack, System

_CHIPS = ("ina219", "ina226", "ina3221")
_EXAMPLE = "ina:address=0x41,channel=2,shunt=0.1"


class Wiring(NamedTuple):
    address: int | None = None  # on the I²C bus, where there are several sensors
    channel: int = 1
    shunt: float | None = None  # ohms, where the driver's figure is wrong


class Sensor(NamedTuple):
    folder: str
    chip: str
    address: int

    def driver_shunt(self, system: System, channel: int = 1) -> float:
        """The resistance in ohms that the driver reckons with."""
        file = f"shunt{channel}_resistor" if self.chip == "ina3221" else "shunt_resistor"
        return int(system.read(f"{self.folder}/{file}")) / 1e6

    def watts(self, system: System, channel: int = 1) -> float:
        if self.chip != "ina3221":
            return abs(int(system.read(f"{self.folder}/power1_input"))) / 1e6
        millivolts, milliamps = (int(system.read(f"{self.folder}/{kind}{channel}_input")) for kind in ("in", "curr"))
        return abs(millivolts * milliamps) / 1e6  # negative if the shunt is wired backwards


def parse_wiring(text: str) -> Wiring:
    pairs = (part.partition("=") for part in text.split(",") if part.strip())
    given = {key.strip().lower(): value.strip() for key, _, value in pairs}
    for key in given.keys() - Wiring._fields:
        raise InputError(f"--meter ina:{text}: no setting '{key}'; {suggest(key, Wiring._fields)} (as in {_EXAMPLE})")
    try:
        wiring = Wiring(
            int(given["address"], 16) if "address" in given else None,
            int(given.get("channel", 1)),
            float(given["shunt"]) if "shunt" in given else None,
        )
        if wiring.channel in (1, 2, 3) and (wiring.shunt is None or 1e-5 <= wiring.shunt <= 10):
            return wiring
    except ValueError:
        pass
    raise InputError(
        f"--meter ina:{text}: the address is in hex, the channel 1 to 3, the shunt in ohms, as in {_EXAMPLE}"
    )


def find_sensors(system: System) -> list[Sensor]:
    folders = (path.removesuffix("/name") for path in system.glob("/sys/class/hwmon/hwmon*/name"))
    sensors = [
        # An I²C device is named after its bus and address, as in 1-0040.
        Sensor(folder, chip, int(system.link_target(f"{folder}/device").rpartition("-")[2], 16))
        for folder in folders
        if (chip := system.read_or_none(f"{folder}/name")) in _CHIPS
    ]
    if not sensors:
        raise Lack(
            "no INA219, INA226 or INA3221 is registered",
            "with I2C on, run `echo ina219 0x40 | sudo tee /sys/bus/i2c/devices/i2c-1/new_device`, "
            "with your chip, address and bus",
        )
    return sensors


def samples(system: System, wiring: Wiring) -> Samples[float]:
    sensors = find_sensors(system)
    chosen = [sensor for sensor in sensors if wiring.address in (None, sensor.address)]
    if len(chosen) != 1:
        choices = " or ".join(f"ina:address={sensor.address:#x}" for sensor in sensors)
        raise InputError(f"--meter ina: {len(chosen)} sensors match; write {choices}")
    [sensor] = chosen
    if wiring.channel > 1 and sensor.chip != "ina3221":
        raise InputError(f"--meter ina: an {sensor.chip} has one channel; leave out `channel`")
    scale = sensor.driver_shunt(system, wiring.channel) / wiring.shunt if wiring.shunt else 1
    while True:
        yield sensor.watts(system, wiring.channel) * scale
