"""What the kernel and the firmware say, word for word, for a bug report.

Only what is listed here is read, which leaves out network names, host names and serial numbers.
"""

import platform
import re
from collections.abc import Callable
from functools import partial

from edgeloop.errors import EdgeloopError, describe_error
from edgeloop.hardware import firmware, wifi_probe
from edgeloop.hardware.background import call_with_timeout
from edgeloop.hardware.meters.rapl import POWERCAP
from edgeloop.hardware.operating_system import CPUFREQ, CPUS, HWMON, OperatingSystem

_FILE_PATTERNS = (
    firmware.MODEL_FILE,
    wifi_probe.PROC_WIRELESS,
    f"{CPUFREQ}/policy*/scaling_*",
    f"{CPUFREQ}/policy*/cpuinfo_*",
    f"{CPUFREQ}/policy*/*_cpus",
    f"{CPUFREQ}/policy*/energy_performance_preference",
    f"{CPUFREQ}/boost",
    f"{CPUS}/*_pstate/status",
    f"{CPUS}/intel_pstate/no_turbo",
    f"{CPUS}/cpu[0-9]*/cpu_capacity",
    f"{CPUS}/cpu[0-9]*/topology/thread_siblings_list",
    f"{POWERCAP}/intel-rapl*:*/name",
    f"{POWERCAP}/intel-rapl*:*/energy_uj",
    f"{POWERCAP}/intel-rapl*:*/max_energy_range_uj",
    f"{HWMON}/hwmon*/name",
    f"{HWMON}/hwmon*/*_input",
    f"{HWMON}/hwmon*/shunt*_resistor",
    f"{HWMON}/hwmon*/update_interval",
    "/sys/class/thermal/thermal_zone*/type",
    "/sys/class/thermal/thermal_zone*/temp",
)
_FIRMWARE_QUERIES = ("get_throttled", "measure_clock arm", "measure_temp", "get_config force_turbo", "pmic_read_adc")
# A MAC address, as in 00:11:22:aa:bb:cc, or within the name of a USB adapter, as in wlx001122aabbcc.
_MAC_ADDRESS = re.compile(r"(?<=wlx)[\da-f]{12}|\b(?:[\da-f]{2}:){5}[\da-f]{2}\b", re.IGNORECASE)


def raw_readings(operating_system: OperatingSystem) -> dict[str, object]:
    """Each reading under its path or command. One that failed is {"error": ...}."""
    readers: dict[str, Callable[[], object]] = {}
    for pattern in _FILE_PATTERNS:
        for path in operating_system.glob(pattern):
            readers[path] = partial(operating_system.read, path)
    if firmware.is_pi(operating_system):
        for query in _FIRMWARE_QUERIES:
            readers[f"vcgencmd {query}"] = partial(firmware.vcgencmd, operating_system, query)
    for interface in wifi_probe.wifi_interfaces(operating_system):
        readers[f"nl80211 {interface}"] = partial(_read_wifi, operating_system, interface)

    versions = {
        "kernel": platform.release(),
        "machine": platform.machine(),
        "python": platform.python_version(),
    }
    readings = {name: _result_or_error(read) for name, read in readers.items()}
    return versions | readings


def without_addresses(text: str) -> str:
    return _MAC_ADDRESS.sub("<address>", text)


def _read_wifi(operating_system: OperatingSystem, interface: str) -> dict[str, object]:
    status = wifi_probe.read_status(operating_system, interface)
    return {
        "rssi_dbm": status.station.rssi,
        "bitrate_bps": status.station.bitrate,
        "tx_power_dbm": status.tx_power_dbm,
        "power_save": status.power_save,
    }


def _result_or_error(read: Callable[[], object]) -> object:
    try:
        return call_with_timeout(read)
    except (OSError, ValueError, EdgeloopError) as error:
        return {"error": describe_error(error)}
