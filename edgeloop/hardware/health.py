"""Temperature, load, the measured clock, and whether anything is holding that clock back."""

from dataclasses import replace
from statistics import fmean

import psutil

from edgeloop.hardware import firmware
from edgeloop.hardware.background import Samples, WatchedPart
from edgeloop.hardware.interfaces import HealthProbe, Vitals
from edgeloop.hardware.saved import CPUFREQ
from edgeloop.hardware.system import System

PERIOD = 1.0  # seconds
_THERMAL = "/sys/class/thermal"
_CPU_SENSORS = ("coretemp", "k10temp", "zenpower")


def temperature_file(system: System) -> str | None:
    """The CPU's own sensor. The first thermal zone of a PC is often the room, or a disk."""
    for name in system.glob("/sys/class/hwmon/hwmon*/name"):
        if system.read_or_none(name) in _CPU_SENSORS:
            return name.removesuffix("name") + "temp1_input"
    for kind in system.glob(f"{_THERMAL}/thermal_zone*/type"):
        if any(word in (system.read_or_none(kind) or "").lower() for word in ("cpu", "soc", "pkg")):
            return kind.removesuffix("type") + "temp"
    return None


class LinuxHealth(WatchedPart, HealthProbe):
    """What it cannot read is None, and never a reason to refuse a run."""

    name = "linux"

    def __init__(self, system: System) -> None:
        super().__init__()
        self._system = system
        self._kernel = self._watch("the temperature and load", self._ask_kernel, PERIOD)
        # A thread of its own, so that hung firmware does not cost the other readings.
        self._firmware = (
            self._watch("the throttle flags", self._ask_firmware, PERIOD) if firmware.is_pi(system) else None
        )

    def activate(self) -> None:
        for watcher in self._watchers:
            watcher.start()

    def read(self) -> Vitals:
        vitals = self._kernel.value() or Vitals()
        if self._firmware is None:
            return vitals
        told = self._firmware.value() or Vitals()
        return replace(vitals, clock=told.clock, throttled=told.throttled)

    def _ask_firmware(self) -> Samples[Vitals]:
        flags = firmware.throttle_flags(self._system)
        while True:
            earlier = flags
            flags = firmware.throttle_flags(self._system)
            throttled = self._tell(firmware.throttle_causes(flags, earlier))
            yield Vitals(clock=firmware.measured_clock(self._system), throttled=throttled)

    def _ask_kernel(self) -> Samples[Vitals]:
        system = self._system
        sensor = temperature_file(system)
        counters = system.glob("/sys/devices/system/cpu/cpu[0-9]*/thermal_throttle/*_throttle_count")
        coolers = [
            kind.removesuffix("type") + "cur_state"
            for kind in system.glob(f"{_THERMAL}/cooling_device*/type")
            if (system.read_or_none(kind) or "").startswith(("cpufreq", "Processor"))
        ]
        clocks = system.glob(f"{CPUFREQ}/policy*/scaling_cur_freq") if self._clock_is_measured() else []
        events = sum(self._numbers(counters))
        load = None
        psutil.cpu_percent()  # starts this thread's interval
        while True:
            earlier = events
            events = sum(self._numbers(counters))
            hot = events > earlier or any(self._numbers(coolers))
            millidegrees = self._numbers([sensor] if sensor else [])
            khz = self._numbers(clocks)
            yield Vitals(
                temperature=millidegrees[0] / 1e3 if millidegrees else None,
                load=load,
                clock=fmean(khz) * 1e3 if khz else None,
                throttled=self._tell(["heat"] * hot) if (counters or coolers) and not self._firmware else None,
            )
            load = psutil.cpu_percent() / 100

    def _clock_is_measured(self) -> bool:
        """Only an x86 with cycle counters measures scaling_cur_freq. Others repeat the request."""
        return "aperfmperf" in (self._system.read_or_none("/proc/cpuinfo") or "")

    def _numbers(self, paths: list[str]) -> list[int]:
        return [int(text) for text in map(self._system.read_or_none, paths) if text and text.lstrip("-").isdigit()]

    def _tell(self, causes: list[str]) -> bool:
        if causes:
            remedy = "check its power supply and cooling"
            self._notices.begin("throttled", f"the CPU is throttled ({', '.join(causes)}); {remedy}")
        else:
            self._notices.end("throttled", "the CPU is no longer throttled")
        return bool(causes)
