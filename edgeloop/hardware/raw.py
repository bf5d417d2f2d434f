"""The kernel's and the firmware's own words, for a bug report.

Only what is listed here is read, which leaves out network names, host names and serial numbers.
"""

import platform
import re
from collections.abc import Callable
from functools import partial

from edgeloop.errors import EdgeloopError
from edgeloop.hardware import firmware, wireless
from edgeloop.hardware.background import with_patience
from edgeloop.hardware.meters.rapl import POWERCAP
from edgeloop.hardware.saved import CPUFREQ
from edgeloop.hardware.system import System, describe

_FILES = (
    "/proc/device-tree/model",
    wireless.PROC_WIRELESS,
    *(f"{CPUFREQ}/policy*/{file}" for file in ("scaling_*", "cpuinfo_*", "*_cpus", "energy_performance_preference")),
    f"{CPUFREQ}/boost",
    "/sys/devices/system/cpu/*_pstate/status",
    "/sys/devices/system/cpu/intel_pstate/no_turbo",
    *(f"{POWERCAP}/intel-rapl*:*/{file}" for file in ("name", "energy_uj", "max_energy_range_uj")),
    *(f"/sys/class/hwmon/hwmon*/{file}" for file in ("name", "*_input", "shunt*_resistor", "update_interval")),
    *(f"/sys/class/thermal/thermal_zone*/{file}" for file in ("type", "temp")),
)
_QUESTIONS = ("get_throttled", "measure_clock arm", "measure_temp", "get_config force_turbo", "pmic_read_adc")
# A USB adapter is named after its hardware address, as in wlx001122aabbcc.
_ADDRESS = re.compile(r"(?<=wlx)[\da-f]{12}|\b(?:[\da-f]{2}:){5}[\da-f]{2}\b", re.IGNORECASE)


def raw_readings(system: System) -> dict[str, object]:
    asks: dict[str, Callable[[], object]] = {
        path: partial(system.read, path) for pattern in _FILES for path in system.glob(pattern)
    }
    if firmware.is_pi(system):
        asks |= {f"vcgencmd {question}": partial(firmware.vcgencmd, system, question) for question in _QUESTIONS}
    asks |= {f"nl80211 {name}": partial(_wifi, system, name) for name in wireless.wifi_interfaces(system)}
    versions = {
        "kernel": platform.release(),
        "machine": platform.machine(),
        "python": platform.python_version(),
    }
    return versions | {name: _answer(ask) for name, ask in asks.items()}


def without_addresses(text: str) -> str:
    return _ADDRESS.sub("<address>", text)


def _wifi(system: System, interface: str) -> dict[str, object]:
    link, power, saving = wireless.survey(system, interface)
    return {"rssi_dbm": link.rssi, "bitrate_bps": link.bitrate, "tx_power_dbm": power, "power_save": saving}


def _answer(ask: Callable[[], object]) -> object:
    try:
        return with_patience(ask)
    except (OSError, ValueError, EdgeloopError) as error:
        return {"error": describe(error)}
