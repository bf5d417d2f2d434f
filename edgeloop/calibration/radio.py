"""Whether a radio obeys its power setting. Its own read-back cannot tell; only a receiver can."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgeloop import units
from edgeloop.calibration.measure import steady_level
from edgeloop.decibels import from_dbm
from edgeloop.errors import RunError
from edgeloop.hardware.meters import command, meter
from edgeloop.hardware.wifi import WifiRadio

_REDUCTIONS_DB = (0, 4, 8, 12)  # below the highest power: enough to see, and seldom enough to lose the link


def tx_power_slope(radio: WifiRadio, receiver_command: str, seconds: float, progress: Callable[[str], None]) -> float:
    """How many dB the receiver's reading moves for each dB that is asked for: 1 if the radio obeys, and 0 if not.

    `receiver_command` prints the dBm at which the far end hears this radio. Each power is measured for `seconds`.
    """
    sent_dbm = [radio.max_dbm - reduction for reduction in _REDUCTIONS_DB if reduction <= radio.max_dbm]
    if len(sent_dbm) < 2:
        raise RunError(f"{radio.interface} offers only {radio.max_dbm} dBm, too little to sweep; leave out --receiver")
    # The command is read just as a meter's is, but for dBm in place of watts.
    open_samples = partial(command.samples, receiver_command, units.LEVEL.parse)
    receiver = meter.SampledMeter("receiver", open_samples, meter.POLL_PERIOD)
    received_dbm = []
    try:
        receiver.activate()
        for dbm in sent_dbm:
            radio.set_tx_power(from_dbm(dbm))
            radio.wait_until_applied()
            level = steady_level(receiver, seconds)
            received_dbm.append(level)
            progress(f"{dbm} dBm sent: heard at {level:g} dBm")
    finally:
        receiver.deactivate()
    slope, _intercept = np.polyfit(sent_dbm, received_dbm, deg=1)
    return float(slope)
