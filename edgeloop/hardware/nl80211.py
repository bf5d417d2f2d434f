"""Talks to Wi-Fi drivers through nl80211, the kernel's netlink protocol for them, with pyroute2."""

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

from edgeloop.hardware.operating_system import Station

_MBM_PER_DBM = 100  # nl80211 counts power in hundredths of a dBm
_BITRATE_UNIT = 1e5  # bit/s; nl80211 counts bitrates in 100 kbit/s
# Drivers give a negative power when they do not know it. That arrives unsigned, and so far above any real power.
_MAX_REAL_DBM = 100
_U32_BYTES = 4


class Nl80211:
    """The real `operating_system.Wifi`, for one interface."""

    def __init__(self, interface: str) -> None:
        try:
            self._interface_index = socket.if_nametoindex(interface)
        except OSError:
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV), interface) from None
        self._socket = IW()

    def close(self) -> None:
        self._socket.close()

    def station(self) -> Station | None:
        replies = self._request("GET_STATION", NLM_F_DUMP)  # one for each peer, and a client's is its access point
        if not replies:
            return None
        info = replies[0].get_attr("NL80211_ATTR_STA_INFO")
        rate = info.get_nested("NL80211_STA_INFO_TX_BITRATE", "NL80211_RATE_INFO_BITRATE32")
        return Station(
            rssi=info.get_attr("NL80211_STA_INFO_SIGNAL"),
            bitrate=rate * _BITRATE_UNIT if rate else None,
            bssid=replies[0].get_attr("NL80211_ATTR_MAC"),
        )

    def tx_power(self) -> float | None:
        reply = self._request("GET_INTERFACE")[0]
        mbm: int | None = reply.get_attr("NL80211_ATTR_WIPHY_TX_POWER_LEVEL")
        if mbm is None or mbm > _MAX_REAL_DBM * _MBM_PER_DBM:
            return None
        return mbm / _MBM_PER_DBM

    def set_tx_power(self, dbm: int | None) -> None:
        if dbm is None:
            self._request("SET_WIPHY", WIPHY_TX_POWER_SETTING=NL80211_TX_POWER_AUTOMATIC)
        else:
            mbm = dbm * _MBM_PER_DBM
            self._request("SET_WIPHY", WIPHY_TX_POWER_SETTING=NL80211_TX_POWER_FIXED, WIPHY_TX_POWER_LEVEL=mbm)

    def power_save(self) -> bool:
        # pyroute2 has no type for PS_STATE, a 32-bit 0 or 1. It gives the bytes in hex, such as "01:00:00:00".
        reply = self._request("GET_POWER_SAVE")[0]
        return "1" in reply.get_attr("NL80211_ATTR_PS_STATE")

    def set_power_save(self, on: bool) -> None:
        state = int(on).to_bytes(_U32_BYTES, sys.byteorder)  # raw bytes, as pyroute2 has no type for it
        self._request("SET_POWER_SAVE", PS_STATE=state)

    def _request(self, command: str, flags: int = NLM_F_ACK, **attributes: object) -> list[Any]:
        """Send a command about this interface, and return the replies. Names go without their NL80211_ prefixes."""
        message = nl80211cmd()
        message["cmd"] = NL80211_NAMES[f"NL80211_CMD_{command}"]
        all_attributes = {"IFINDEX": self._interface_index} | attributes
        message["attrs"] = [[f"NL80211_ATTR_{name}", value] for name, value in all_attributes.items()]
        try:
            return list(self._socket.nlm_request(message, self._socket.prid, NLM_F_REQUEST | flags))
        except NetlinkError as error:
            # ENOENT means that this kernel has no nl80211 at all.
            code = errno.EOPNOTSUPP if error.code == errno.ENOENT else error.code
            raise OSError(code, os.strerror(code)) from None
