"""The kernel's Wi-Fi interface, through pyroute2."""

import errno
import os
import socket
import sys
from typing import Any

from pyroute2.iwutil import IW
from pyroute2.netlink import NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.nl80211 import (
    NL80211_NAMES,
    NL80211_TX_POWER_AUTOMATIC,
    NL80211_TX_POWER_FIXED,
    nl80211cmd,
)

from edgeloop.hardware.system import Station

_MBM = 100  # to the dBm
_BITRATE_UNIT = 1e5


class Nl80211:
    """See `system.Wifi`."""

    def __init__(self, interface: str) -> None:
        try:
            self._index = socket.if_nametoindex(interface)
        except OSError:
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV), interface) from None
        self._socket = IW()

    def close(self) -> None:
        self._socket.close()

    def station(self) -> Station | None:
        for message in self._ask("GET_STATION", NLM_F_DUMP):
            info = message.get_attr("NL80211_ATTR_STA_INFO")
            rate = info.get_nested("NL80211_STA_INFO_TX_BITRATE", "NL80211_RATE_INFO_BITRATE32")
            return Station(info.get_attr("NL80211_STA_INFO_SIGNAL"), rate * _BITRATE_UNIT if rate else None)
        return None

    def tx_power(self) -> float | None:
        level: int | None = self._ask("GET_INTERFACE")[0].get_attr("NL80211_ATTR_WIPHY_TX_POWER_LEVEL")
        # A negative level comes unsigned. Drivers give one when they do not know.
        return None if level is None or level > 100 * _MBM else level / _MBM

    def set_tx_power(self, dbm: int | None) -> None:
        if dbm is None:
            self._ask("SET_WIPHY", WIPHY_TX_POWER_SETTING=NL80211_TX_POWER_AUTOMATIC)
        else:
            self._ask("SET_WIPHY", WIPHY_TX_POWER_SETTING=NL80211_TX_POWER_FIXED, WIPHY_TX_POWER_LEVEL=dbm * _MBM)

    # pyroute2 has no type for this attribute: it takes raw bytes, and gives them back in hex.
    def power_save(self) -> bool:
        return "1" in self._ask("GET_POWER_SAVE")[0].get_attr("NL80211_ATTR_PS_STATE")

    def set_power_save(self, on: bool) -> None:
        self._ask("SET_POWER_SAVE", PS_STATE=int(on).to_bytes(4, sys.byteorder))

    def _ask(self, command: str, flags: int = NLM_F_ACK, **attributes: object) -> list[Any]:
        message = nl80211cmd()
        message["cmd"] = NL80211_NAMES[f"NL80211_CMD_{command}"]
        named = {"IFINDEX": self._index} | attributes
        message["attrs"] = [[f"NL80211_ATTR_{name}", value] for name, value in named.items()]
        try:
            return list(self._socket.nlm_request(message, self._socket.prid, NLM_F_REQUEST | flags))
        except NetlinkError as error:
            code = errno.EOPNOTSUPP if error.code == errno.ENOENT else error.code  # ENOENT: no nl80211 at all
            raise OSError(code, os.strerror(code)) from None
