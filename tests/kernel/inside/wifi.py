"""The guest's Wi-Fi: an access point in a namespace of its own, and a station joined to it."""

import re
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

from tests.hardware.waiting import wait_until

STATION = "wlan1"
ACCESS_POINT = "wlan0"
AP_ADDRESS = "10.77.0.1"
AT_AP = ["ip", "netns", "exec", "ap"]
PATH_LOSS = 50  # dB, fixed in mac80211_hwsim


class RadioSettings(NamedTuple):
    dbm: float  # the transmit power
    power_save: bool


def run(command, prefix=()):
    return subprocess.run([*prefix, *command.split()], check=True, stdout=subprocess.PIPE, text=True).stdout


@contextmanager
def network(folder):
    config = folder / "hostapd.conf"
    config.write_text(f"interface={ACCESS_POINT}\nssid=secret-lab\nhw_mode=g\nchannel=1\n")
    run("ip netns add ap")
    run("iw phy phy0 set netns name ap")
    for prefix, interface, address in ((AT_AP, ACCESS_POINT, AP_ADDRESS), ((), STATION, "10.77.0.2")):
        run("ip link set lo up", prefix)
        run(f"ip address add {address}/24 dev {interface}", prefix)
        run(f"ip link set {interface} up", prefix)
    with subprocess.Popen([*AT_AP, "hostapd", config], stdout=subprocess.DEVNULL) as hostapd:
        try:
            wait_until(lambda: "ssid" in run(f"iw dev {ACCESS_POINT} info", AT_AP))
            join()
            yield
        finally:
            hostapd.terminate()


def join():
    def joined():
        if "Connected" in run(f"iw dev {STATION} link"):
            return True
        subprocess.run(f"timeout 20 iw dev {STATION} connect -w secret-lab 2412".split(), check=False)

    wait_until(joined)


def station_settings():
    """As `iw` sees them."""
    power = re.search(r"txpower (\S+) dBm", run(f"iw dev {STATION} info"))[1]
    power_save = "on" in run(f"iw dev {STATION} get power_save").split()
    return RadioSettings(dbm=float(power), power_save=power_save)


def set_ap_power(dbm):
    run(f"iw dev {ACCESS_POINT} set txpower fixed {dbm * 100}", AT_AP)


def heard_at_ap():
    """The strength in dBm of the station's latest frame."""
    return int(re.search(r"signal:\s+(-\d+)", run(f"iw dev {ACCESS_POINT} station dump", AT_AP))[1])


def heard_after_ping():
    run(f"busybox ping -c 1 -W 60 {AP_ADDRESS}")
    return heard_at_ap()
