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

_DROPS = (0, 4, 8, 12)  # dB below the highest power: enough to see, and seldom enough to lose the link


def tx_power_slope(radio: WifiRadio, receiver: str, seconds: float, progress: Callable[[str], None]) -> float:
    """How many dB the receiver's reading moves for each dB that is asked for."""
    levels = [radio.ceiling - drop for drop in _DROPS if drop <= radio.ceiling]
    if len(levels) < 2:
        raise RunError(f"{radio.interface} offers only {radio.ceiling} dBm, too little to sweep; leave out --receiver")
    listener = meter.SampledMeter("receiver", partial(command.samples, receiver, units.LEVEL.parse), meter.PERIOD)
    heard = []
    try:
        listener.activate()
        for dbm in levels:
            radio.set_tx_power(from_dbm(dbm))
            radio.settle()
            heard.append(steady_level(listener, seconds))
            progress(f"{dbm} dBm sent: heard at {heard[-1]:g} dBm")
    finally:
        listener.deactivate()
    return float(np.polyfit(levels, heard, 1)[0])
