"""Temperature, load, the measured clock, and whether anything is holding that clock back."""

import time
from dataclasses import replace
from statistics import fmean

import psutil

from edgeloop.hardware import firmware
from edgeloop.hardware.background import PolledBackend, Poller, Samples
from edgeloop.hardware.interfaces import Cpu, HealthProbe, Vitals
from edgeloop.hardware.measured_clock import ClockComparison, measure_clocks
from edgeloop.hardware.operating_system import CPUS, HWMON, OperatingSystem

# Seconds. Heat changes slowly, and on a Pi each poll runs vcgencmd twice. As with a meter's, the odd figure keeps it
# out of step with the slots.
POLL_PERIOD = 1.0161803
_SETTLING_TIME = 0.01  # seconds from writing a clock until it can be measured: a limit is applied by deferred work
MILLIDEGREES_PER_DEGREE = 1e3

_THERMAL = "/sys/class/thermal"
_THROTTLE_COUNTERS = f"{CPUS}/cpu[0-9]*/thermal_throttle/*_throttle_count"  # Intel's
_CPU_SENSOR_DRIVERS = ("coretemp", "k10temp", "zenpower")
_CPU_ZONE_WORDS = ("cpu", "soc", "pkg")  # as in the zone types cpu-thermal and x86_pkg_temp
_CPU_COOLING_TYPES = ("cpufreq", "Processor")  # the "cooling devices" that cool by slowing the CPU


def find_temperature_file(operating_system: OperatingSystem) -> str | None:
    """The file of the CPU's own sensor, in millidegrees. A PC's first thermal zone is often the room, or a disk."""
    for name_file in operating_system.glob(f"{HWMON}/hwmon*/name"):
        if operating_system.read_or_none(name_file) in _CPU_SENSOR_DRIVERS:
            return name_file.removesuffix("name") + "temp1_input"
    for type_file in operating_system.glob(f"{_THERMAL}/thermal_zone*/type"):
        zone_type = operating_system.read_or_none(type_file) or ""
        if any(word in zone_type.lower() for word in _CPU_ZONE_WORDS):
            return type_file.removesuffix("type") + "temp"
    return None


def _find_cooling_files(operating_system: OperatingSystem) -> list[str]:
    """The files that are above 0 while the kernel slows the CPU to cool it."""
    files = []
    for type_file in operating_system.glob(f"{_THERMAL}/cooling_device*/type"):
        cooling_type = operating_system.read_or_none(type_file) or ""
        if cooling_type.startswith(_CPU_COOLING_TYPES):
            files.append(type_file.removesuffix("type") + "cur_state")
    return files


class LinuxHealth(PolledBackend, HealthProbe):
    """Reads the CPU's health from the kernel, and on a Pi takes the clock and the throttling from the firmware.

    What it cannot read is None, and never a reason to refuse a run. It holds the clock against that applied to `cpu`.
    """

    name = "linux"

    def __init__(self, operating_system: OperatingSystem, cpu: Cpu) -> None:
        super().__init__()
        self._cpu = cpu
        self._comparison = ClockComparison()
        self._operating_system = operating_system
        self._kernel_poller = self._add_poller("the temperature and load", self._kernel_samples, POLL_PERIOD)
        self._firmware_poller: Poller[Vitals] | None = None
        if firmware.is_pi(operating_system):
            # A thread of its own, so that hung firmware does not stop the other readings.
            self._firmware_poller = self._add_poller("the throttle flags", self._firmware_samples, POLL_PERIOD)

    def activate(self) -> None:
        for poller in self._pollers:
            poller.start()

    def read(self) -> Vitals:
        from_kernel = self._kernel_poller.fresh_value() or Vitals()
        if self._firmware_poller is None:
            return from_kernel
        from_firmware = self._firmware_poller.fresh_value() or Vitals()
        return replace(from_kernel, clock=from_firmware.clock, throttled=from_firmware.throttled)

    def _firmware_samples(self) -> Samples[Vitals]:
        flags = firmware.throttle_flags(self._operating_system)
        while True:
            earlier_flags = flags
            flags = firmware.throttle_flags(self._operating_system)
            causes = firmware.throttle_causes(flags, earlier_flags)
            self._report_throttling(causes)
            yield Vitals(clock=self._measure_clock(), throttled=bool(causes))

    def _kernel_samples(self) -> Samples[Vitals]:
        temperature_file = find_temperature_file(self._operating_system)
        counter_files = self._operating_system.glob(_THROTTLE_COUNTERS)
        cooling_files = _find_cooling_files(self._operating_system)
        kernel_reports_throttling = self._firmware_poller is None and bool(counter_files or cooling_files)

        throttle_count = sum(self._read_integers(counter_files))
        load = None  # a mean since the previous sample, so the first has none
        psutil.cpu_percent()  # starts the interval of that mean, which psutil keeps for each thread
        while True:
            earlier_count = throttle_count
            throttle_count = sum(self._read_integers(counter_files))
            throttled = None
            if kernel_reports_throttling:
                throttled = throttle_count > earlier_count or any(self._read_integers(cooling_files))
                self._report_throttling(["heat"] if throttled else [])
            yield Vitals(
                temperature=self._read_temperature(temperature_file),
                load=load,
                clock=self._measure_clock() if self._firmware_poller is None else None,
                throttled=throttled,
            )
            load = psutil.cpu_percent() / 100

    def _read_temperature(self, file: str | None) -> float | None:
        if file is None:
            return None
        millidegrees = self._read_integers([file])
        return millidegrees[0] / MILLIDEGREES_PER_DEGREE if millidegrees else None

    def _measure_clock(self) -> float | None:
        """The mean over the CPUs in use or, where the agent sets no clock, over all."""
        steady_since = time.monotonic() - _SETTLING_TIME
        cpus = self._cpu.applied_clocks(steady_since).keys() or self._operating_system.allowed_cpus()
        measured = measure_clocks(self._operating_system, cpus)
        self._comparison.add(measured, self._cpu.applied_clocks(steady_since))
        if disagreement := self._comparison.disagreement():
            self._notices.report_problem("clock", disagreement)
        else:
            self._notices.report_recovery("clock", "the clock measures as applied again")
        return fmean(measured.values()) if measured else None

    def _read_integers(self, files: list[str]) -> list[int]:
        """The number in each file, leaving out those that cannot be read or hold something else."""
        numbers = []
        for file in files:
            text = self._operating_system.read_or_none(file)
            if text and text.lstrip("-").isdigit():
                numbers.append(int(text))
        return numbers

    def _report_throttling(self, causes: list[str]) -> None:
        if causes:
            remedy = "check its power supply and cooling"
            self._notices.report_problem("throttled", f"the CPU is throttled ({', '.join(causes)}); {remedy}")
        else:
            self._notices.report_recovery("throttled", "the CPU is no longer throttled")
