"""The guest's state, read without edgeloop's own code."""

from pathlib import Path
from typing import NamedTuple

from tests.kernel.inside import wifi

CPUFREQ = Path("/sys/devices/system/cpu/cpufreq")
TICKS_PER_SECOND = 100  # the unit of time_in_state


class Settings(NamedTuple):
    governors: list[str]  # of each policy
    radio: wifi.RadioSettings


INITIAL_SETTINGS = Settings(governors=["schedutil", "schedutil"], radio=wifi.RadioSettings(dbm=20, power_save=True))


def settings():
    governors = [path.read_text().strip() for path in sorted(CPUFREQ.glob("policy*/scaling_governor"))]
    return Settings(governors=governors, radio=wifi.station_settings())


def time_in_state(policy):
    """Seconds at each clock in Hz, by the kernel's own count."""
    lines = (CPUFREQ / f"policy{policy}/stats/time_in_state").read_text().splitlines()
    return {int(khz) * 1e3: int(ticks) / TICKS_PER_SECOND for khz, ticks in map(str.split, lines)}


def clock(policy):
    return int((CPUFREQ / f"policy{policy}/scaling_cur_freq").read_text()) * 1e3
