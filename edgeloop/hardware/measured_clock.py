"""Measures the clock that a CPU really runs at, and holds it against the one that was applied."""

import time
from collections import deque
from collections.abc import Collection
from statistics import fmean

from edgeloop.hardware import firmware
from edgeloop.hardware.cpufreq_policy import HZ_PER_KHZ, has_cycle_counters, is_near, policy_numbers
from edgeloop.hardware.operating_system import CPUFREQ, OperatingSystem
from edgeloop.text import quantity

PROC_STAT = "/proc/stat"
BUSY_WINDOW = 0.03  # seconds: three of the ticks in which /proc/stat counts, and less than any slot on Wi-Fi
_IDLE_COLUMNS = slice(4, 6)  # of a line of /proc/stat: the ticks spent idle, and those spent waiting for a disk

_COMPARED_READINGS = 5  # the latest, so that a change shows within seconds
_FEWEST_READINGS = 3  # so that one odd reading raises no alarm


def measure_clocks(operating_system: OperatingSystem, cpus: Collection[int]) -> dict[int, float]:
    """Hz, by CPU, for those of `cpus` that can be measured now. It may block, and raise as vcgencmd does.

    A Pi's firmware measures the one clock of all. An x86 counts a CPU's cycles while it is busy; for an idle one, the
    same file shows a stale figure. Other machines only repeat the request.
    """
    if firmware.is_pi(operating_system):
        return dict.fromkeys(cpus, firmware.measured_clock(operating_system))
    if not has_cycle_counters(operating_system):
        return {}
    idle_before = _idle_ticks(operating_system)
    time.sleep(BUSY_WINDOW)
    clocks = {}
    for number in policy_numbers(operating_system):
        folder = f"{CPUFREQ}/policy{number}"
        online = operating_system.read_or_none(f"{folder}/affected_cpus")
        cpu = int(online.split()[0]) if online else None  # the file is of the policy's first CPU
        khz = operating_system.read_or_none(f"{folder}/scaling_cur_freq") if cpu in cpus else None
        if cpu is not None and khz and khz.isdigit():
            clocks[cpu] = int(khz) * HZ_PER_KHZ
    idle_after = _idle_ticks(operating_system)
    return {cpu: clock for cpu, clock in clocks.items() if idle_before.get(cpu) == idle_after.get(cpu)}


def _idle_ticks(operating_system: OperatingSystem) -> dict[int, list[str]]:
    ticks = {}
    for line in (operating_system.read_or_none(PROC_STAT) or "").splitlines():
        columns = line.split()
        if columns and (number := columns[0].removeprefix("cpu")).isdigit():
            ticks[int(number)] = columns[_IDLE_COLUMNS]
    return ticks


class ClockComparison:
    """The means of the measured and the applied clock, over the same CPUs at the same moments."""

    def __init__(self) -> None:
        self._measured: deque[float] = deque(maxlen=_COMPARED_READINGS)
        self._applied: deque[float] = deque(maxlen=_COMPARED_READINGS)

    def add(self, measured: dict[int, float], applied: dict[int, float | None]) -> None:
        """Both are by CPU. An applied clock of None was changing meanwhile, and is left out."""
        steady = {cpu: clock for cpu, clock in applied.items() if clock is not None and cpu in measured}
        if steady:
            self._measured.append(fmean(measured[cpu] for cpu in steady))
            self._applied.append(fmean(steady.values()))

    def disagreement(self) -> str | None:
        """What to tell the user, if the two differ."""
        if len(self._measured) < _FEWEST_READINGS:
            return None
        measured = fmean(self._measured)
        applied = fmean(self._applied)
        odd_readings = sum(not is_near(*pair) for pair in zip(self._measured, self._applied, strict=True))
        if is_near(measured, applied) or odd_readings < _FEWEST_READINGS:
            return None
        cause = "turbo, or a step that the firmware lacks" if measured > applied else "heat, or a power limit"
        return (
            f"the clock measures {quantity(measured, 'Hz')} where {quantity(applied, 'Hz')} was applied, "
            f"so modelled times and power are off; suspect {cause}, and run `edgeloop doctor`"
        )
