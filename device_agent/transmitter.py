"""A device's radio: what it hears, and the power that it may use."""

from collections.abc import Sequence

from edgeloop.hardware.interfaces import Radio
from edgeloop.hardware.simulated import SIMULATED
from edgeloop.model.channel import gain_from_rssi
from edgeloop.model.streams import Cursor
from edgeloop.protocol.messages import UNKNOWN_ACCESS_POINT, DeviceSetup, KnownAccessPoint

_LEAST_POWER = 1e-3  # W: 0 dBm, the least that Wi-Fi drivers take
_OLDEST_READING = 3.0  # seconds: an older one says nothing of the channel now
_MISSES_TO_BACK_OFF = 3  # slots in a row without a decision
_FLOOR_HALF_LIFE = 60.0  # seconds of good contact


class Transmitter:
    """A real radio also carries the control link, so its power never falls below a floor.

    When decisions stop, the floor may have been too low: the power goes to the cap, and the floor doubles.
    """

    def __init__(self, radio: Radio, setup: DeviceSetup) -> None:
        link = setup.device.link
        self.real = radio.name != SIMULATED and not link.wired
        self.gain_age: float | None = None  # s
        self.access_point: int | None = None  # the index of the one that a real radio is on, in a network
        self._radio = radio
        self._ap_tx_power = setup.ap_tx_power
        self._network = setup.network
        self._strange_bssid: str | None = None  # the last that the scenario does not name
        self._notices: list[str] = []
        self._cap = link.max_power
        self._lowest_floor = max(link.min_power, _LEAST_POWER)
        self._floor = self._lowest_floor
        self._floor_decay = 0.5 ** (setup.run.slot / _FLOOR_HALF_LIFE)  # in each slot
        self._misses = 0
        gain_blocks = setup.device.gain_blocks(setup.run.seed, setup.run.slot)
        self._modelled_gains = Cursor(block.tolist() for block in gain_blocks)

    def sense(self, slot: int) -> float | None:
        """The gain, or None without a fresh reading."""
        if not self.real:
            gain: float = self._modelled_gains.at(slot)
            return gain
        if self._network is not None:
            self.access_point = self._find_access_point(self._network.access_points)
            if self.access_point == UNKNOWN_ACCESS_POINT:
                return None
            self._ap_tx_power = self._network.access_points[self.access_point].tx_power
        reading = self._radio.sense()
        if reading is None:
            self.gain_age = None
            return None
        rssi_dbm, age = reading
        self.gain_age = max(age, 0.0)
        if age > _OLDEST_READING:
            return None
        return gain_from_rssi(rssi_dbm, self._ap_tx_power)

    def take_notices(self) -> list[str]:
        notices = self._notices
        self._notices = []
        return notices

    def _find_access_point(self, known: Sequence[KnownAccessPoint]) -> int:
        """The operating system has chosen it. A scenario's only one needs no BSSID."""
        if len(known) == 1 and known[0].bssid is None:
            return 0
        bssid = self._radio.bssid()
        if bssid is None:
            return UNKNOWN_ACCESS_POINT
        for index, access_point in enumerate(known):
            if access_point.bssid == bssid:
                return index
        if bssid != self._strange_bssid:
            self._strange_bssid = bssid
            self._notices.append(
                f'is on an unknown access point, and offloads nothing; give one in the scenario bssid = "{bssid}"'
            )
        return UNKNOWN_ACCESS_POINT

    def set_power(self, requested: float | None) -> float:
        """None stands for a slot without a decision. Returns the power in force."""
        if not self.real:
            return min(requested or 0.0, self._cap)
        self._misses = self._misses + 1 if requested is None else 0
        if self._misses == _MISSES_TO_BACK_OFF:
            self._floor = min(2 * self._floor, self._cap)
        elif requested is not None:
            self._floor = max(self._floor * self._floor_decay, self._lowest_floor)
        wanted = self._cap if self._misses >= _MISSES_TO_BACK_OFF else max(requested or 0.0, self._floor)
        return self._radio.set_tx_power(min(wanted, self._cap))
