"""Whether a radio obeys its power setting, which only a receiver can tell, and what it draws while it sends."""

from collections.abc import Callable
from functools import partial
from statistics import fmean, median

import numpy as np

from edgeloop import units
from edgeloop.calibration.measure import settled_readings
from edgeloop.decibels import from_dbm
from edgeloop.errors import InputError, RunError, describe_error
from edgeloop.hardware.meters import command, meter
from edgeloop.hardware.meters.instrument import Instrument
from edgeloop.hardware.meters.sample import PowerSample
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.route_check import wrong_way
from edgeloop.hardware.wifi import WifiRadio
from edgeloop.text import quantity

_REDUCTIONS_DB = (0, 4, 8, 12)  # below the highest power: enough to see, and seldom enough to lose the link


def tx_power_slope(radio: WifiRadio, receiver_command: str, seconds: float, progress: Callable[[str], None]) -> float:
    """How many dB the receiver's reading moves for each dB that is asked for: 1 if the radio obeys, and 0 if not.

    `receiver_command` prints the dBm at which the far end hears this radio. Each power is measured for `seconds`.
    """
    sent_dbm = [radio.max_dbm - reduction for reduction in _REDUCTIONS_DB if reduction <= radio.max_dbm]
    if len(sent_dbm) < 2:
        raise RunError(f"{radio.interface} offers only {radio.max_dbm} dBm, too little to sweep; leave out --receiver")
    # The command is read just as a meter's is, but for dBm in place of watts.
    open_samples = partial(command.samples, receiver_command, lambda: units.LEVEL.parse)
    receiver = Instrument("the receiver", open_samples, meter.SLOW_POLL_PERIOD)
    received_dbm = []
    try:
        receiver.activate()
        for dbm in sent_dbm:
            radio.set_tx_power(from_dbm(dbm))
            radio.wait_until_applied()
            level = median(settled_readings(receiver, seconds))
            received_dbm.append(level)
            progress(f"{dbm} dBm sent: heard at {level:g} dBm")
    finally:
        receiver.deactivate()
    slope, _intercept = np.polyfit(sent_dbm, received_dbm, deg=1)
    return float(slope)


def require_way_over(radio: WifiRadio, operating_system: OperatingSystem, host: str) -> None:
    """Raises InputError unless packets to `host` leave by this radio."""
    try:
        problem = wrong_way(operating_system, radio.interface, host, wired=False)
    except OSError as error:
        raise InputError(f"--send-to {host}: {describe_error(error)}; give your server's address") from None
    if problem is not None:
        raise InputError(f"--send-to {host}: {problem}")


def sending_power_note(
    radio: WifiRadio, power_meter: Instrument[PowerSample], operating_system: OperatingSystem, host: str, seconds: float
) -> str:
    """Measures what sending to `host` without a pause adds to the draw, at the highest power.

    The model counts the transmit power apart, so the scenario's `active_power` is the rest.
    """
    tx_power = radio.set_tx_power(from_dbm(radio.max_dbm))
    radio.wait_until_applied()
    silent = settled_readings(power_meter, seconds)
    with operating_system.sending_to(host):
        sending = settled_readings(power_meter, seconds)
    added_watts = _radio_watts(sending) - _radio_watts(silent)
    active_power = added_watts - tx_power
    if any(sample.clipping for sample in sending):
        return "Not measured: the radio's draw, since the meter clipped."
    if active_power <= 0:
        return f"Doubtful: sending added {quantity(added_watts, 'W')}, less than the transmit power. Is the link up?"
    source = "the whole board, its CPU too" if sending[0].radio_watts is None else "the radio's own rail"
    return (
        f"Radio: sending at {radio.max_dbm} dBm adds {quantity(added_watts, 'W')} to {source}. "
        f'In the scenario, set [radio] active_power = "{quantity(active_power, "W")}".'
    )


def _radio_watts(samples: list[PowerSample]) -> float:
    """A mean, as a radio sends in bursts. Without a rail for the radio, it is that of the whole machine."""
    return fmean(sample.watts if sample.radio_watts is None else sample.radio_watts for sample in samples)
