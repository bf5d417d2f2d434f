"""`--meter hwmon`, for any of the kernel's power sensors, and `--meter ina`, for those made to sit in a supply line.

The second passes over what a PC has anyway, such as a battery or a graphics card.
"""

import time
from typing import NamedTuple

from edgeloop.errors import InputError
from edgeloop.hardware.background import Samples
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.meters.hwmon_sensor import Sensor, find_sensors
from edgeloop.hardware.meters.sample import PowerSample, counted_sample
from edgeloop.hardware.meters.settings import split_settings
from edgeloop.hardware.operating_system import OperatingSystem

SMALLER_SHUNT = "fit a smaller shunt, such as 0.01 ohm"

_IN_LINE_CHIPS = ("ina", "powerz")  # how their names begin
_EXAMPLE = "ina:address=0x41,channel=2,shunt=0.1"
# Wide bounds around the usual 0.01 and 0.1 ohm, to catch a zero or a figure in the wrong unit.
_MIN_SHUNT_OHMS = 1e-5
_MAX_SHUNT_OHMS = 10
# Of the full scale. It is below 1 because a reading is in whole millivolts, and is a mean of several conversions.
_CLIPPED_FROM = 0.98


class Wiring(NamedTuple):
    """The settings of `--meter ina:...` and `--meter hwmon:...`. The first three choose among several sensors."""

    name: str | None = None  # of the chip
    address: int | None = None  # on the I²C bus
    number: int | None = None  # the N of hwmonN, for like sensors that have no address
    channel: int | None = None  # by default the first
    shunt: float | None = None  # ohms, where the driver's figure is wrong

    def matches(self, sensor: Sensor) -> bool:
        return (
            self.name in (None, sensor.chip.lower())
            and self.address in (None, sensor.address)
            and self.number in (None, sensor.number)
        )


def parse_wiring(kind: str, text: str) -> Wiring:
    """Reads settings such as "address=0x41,shunt=0.1". Raises InputError for a mistake."""
    settings = split_settings(text, Wiring._fields, _EXAMPLE)
    try:
        return _to_wiring(settings)
    except ValueError:
        raise InputError(
            f"--meter {kind}: the address is in hex, the channel counts from 1, the shunt is in ohms, as in {_EXAMPLE}"
        ) from None


def _to_wiring(settings: dict[str, str]) -> Wiring:
    """Raises ValueError for a value that is no number, or is out of range."""
    wiring = Wiring(
        name=settings["name"].lower() if "name" in settings else None,
        address=int(settings["address"], 16) if "address" in settings else None,
        number=int(settings["number"]) if "number" in settings else None,
        channel=int(settings["channel"]) if "channel" in settings else None,
        shunt=float(settings["shunt"]) if "shunt" in settings else None,
    )
    if wiring.channel is not None and wiring.channel < 1:
        raise ValueError("no such channel")
    if wiring.shunt is not None and not _MIN_SHUNT_OHMS <= wiring.shunt <= _MAX_SHUNT_OHMS:
        raise ValueError("the shunt is out of range")
    return wiring


def is_in_line(sensor: Sensor) -> bool:
    return sensor.chip.startswith(_IN_LINE_CHIPS)


def setting_for(sensor: Sensor, sensors: list[Sensor]) -> str:
    """The `--meter` that picks it from `sensors`."""
    kind = "ina" if is_in_line(sensor) else "hwmon"
    if sensor.address is not None and [other.address for other in sensors].count(sensor.address) == 1:
        return f"{kind}:address={sensor.address:#x}"
    if [other.chip for other in sensors].count(sensor.chip) == 1:
        return f"{kind}:name={sensor.chip}"
    return f"{kind}:number={sensor.number}"


def no_sensor_error() -> UnavailableError:
    return UnavailableError(
        problem="no INA or POWER-Z sensor is registered",
        remedy=(
            "with I2C on, run `echo ina219 0x40 | sudo tee /sys/bus/i2c/devices/i2c-1/new_device`, with your chip, "
            "address and bus; docs/hardware.md has a udev rule that does so at every boot"
        ),
    )


def samples(operating_system: OperatingSystem, kind: str, wiring: Wiring) -> Samples[PowerSample]:
    """Corrected for the shunt that is really fitted. An energy counter is preferred, as it misses nothing."""
    sensor = _choose_sensor(find_sensors(operating_system), kind, wiring)
    channel = wiring.channel or sensor.channels[0]
    correction = sensor.driver_shunt(channel) / wiring.shunt if wiring.shunt else 1.0
    full_scale = sensor.full_scale_volts()
    read = _counted if sensor.counts_energy(channel) else _instantaneous
    for sample in read(sensor, channel, correction):
        if sample is not None and full_scale and sensor.shunt_volts(channel) >= _CLIPPED_FROM * full_scale:
            amperes = full_scale / (wiring.shunt or sensor.driver_shunt(channel))
            clipping = f"the {sensor.chip} clips at {amperes:.2g} A, so the metered power is too low; {SMALLER_SHUNT}"
            sample = sample._replace(clipping=clipping)
        yield sample


def _instantaneous(sensor: Sensor, channel: int, correction: float) -> Samples[PowerSample]:
    while (watts := sensor.watts(channel)) is not None:
        yield PowerSample(watts=watts * correction)


def _counted(sensor: Sensor, channel: int, correction: float) -> Samples[PowerSample]:
    """Some counters move only once a second, so a sample spans the time from one move to the next."""
    earlier_count = sensor.microjoules(channel)
    earlier_time = None  # of a move
    follows_a_sample = False
    while True:
        now = time.monotonic()
        count = sensor.microjoules(channel)
        if count == earlier_count:
            yield None
            continue
        if earlier_time is None or count < earlier_count:  # hwmon does not say where a counter wraps
            follows_a_sample = False
            yield None
        else:
            yield counted_sample((count - earlier_count) * correction, now - earlier_time, follows_a_sample)
            follows_a_sample = True
        earlier_count = count
        earlier_time = now


def _choose_sensor(sensors: list[Sensor], kind: str, wiring: Wiring) -> Sensor:
    if not sensors:
        raise no_sensor_error()
    matching = [sensor for sensor in sensors if wiring.matches(sensor) and (kind == "hwmon" or is_in_line(sensor))]
    choices = " or ".join(setting_for(sensor, sensors) for sensor in matching or sensors)
    if not matching:  # its driver may yet be loaded
        raise UnavailableError(problem=f"--meter {kind}: no sensor matches", remedy=f"write {choices}")
    if len(matching) > 1:
        raise InputError(f"--meter {kind}: {len(matching)} sensors match; write {choices}")
    sensor = matching[0]
    if wiring.channel is not None and wiring.channel not in sensor.channels:
        channels = ", ".join(map(str, sensor.channels))
        raise InputError(f"--meter {kind}: the {sensor.chip} has no channel {wiring.channel}; it has {channels}")
    if wiring.shunt is not None and not sensor.has_outside_shunt:
        raise InputError(f"--meter {kind}: the {sensor.chip} has no shunt to choose; leave out `shunt`")
    return sensor
