"""Whole machines: each Raspberry Pi, and a server under each x86 driver. Their power and heat are made up."""

from typing import NamedTuple

from edgeloop.hardware.cpufreq_policy import HZ_PER_KHZ
from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.sensors import FakeCounter, FakeFirmware
from edgeloop.hardware.fakes.system import FakeSystem
from edgeloop.hardware.fakes.wifi import FakeWifi


class _Board(NamedTuple):
    model: str
    lowest_mhz: int
    highest_mhz: int


BOARDS = {
    "pi-zero-2w": _Board(model="Zero 2 W Rev 1.0", lowest_mhz=600, highest_mhz=1000),
    "pi-3b-plus": _Board(model="3 Model B Plus Rev 1.3", lowest_mhz=600, highest_mhz=1400),
    "pi-4b": _Board(model="4 Model B Rev 1.5", lowest_mhz=600, highest_mhz=1800),
    "pi-5": _Board(model="5 Model B Rev 1.0", lowest_mhz=1500, highest_mhz=2400),
}
X86_DRIVERS = {
    driver.name: driver
    for driver in (
        Driver(name="intel_pstate", governor="powersave", governors="performance powersave"),
        Driver(name="intel_cpufreq", governor="schedutil"),
        Driver(name="amd-pstate-epp", governor="powersave", governors="performance powersave"),
        Driver(name="amd-pstate", governor="schedutil"),
        Driver(name="acpi-cpufreq", governor="schedutil", lists_steps=True),
    )
}
IDLE_WATTS = 2.0
KAPPA = 2e-28  # W/Hz³: a busy core adds 0.2 W at 1 GHz

_CORES = 4
_PI_DRIVER = Driver(name="cpufreq-dt", governor="ondemand", lists_steps=True)
_PI_STEP_SPACING_KHZ = 100_000
_KHZ_PER_MHZ = 1000
# A server's steps in kHz. A driver that lists them has few, in falling order. The others have many, and finer ones.
_LISTED_SERVER_STEPS = (3_000_000, 2_200_000, 1_400_000)
_UNLISTED_SERVER_STEPS = range(800_000, 3_450_001, 50_000)
# RAPL zones that a meter must not add to the package. Each draws its own amount, so that a wrong sum shows.
_CORE_ZONE_WATTS = 1.0
_DRAM_ZONE_WATTS = 0.5
_PSYS_EXTRA_WATTS = 9
_PI_MILLIDEGREES = 48_300
_SERVER_CPU_MILLIDEGREES = 61_000
_SERVER_ROOM_MILLIDEGREES = 27_800  # in the first thermal zone, which must not be taken for the CPU


class FakeMachine(FakeSystem):
    """A virtual machine, with nothing to set or measure until fake devices are added to it."""

    def __init__(self) -> None:
        super().__init__()
        self.policies: list[FakePolicy] = []

    def watts(self) -> float:
        """What it draws now: the idle power, and κf³ for each busy CPU."""
        clocks = {cpu: policy.clock * HZ_PER_KHZ for policy in self.policies for cpu in policy.online}
        busy_cpus = list(self.busy_cpus)  # a copy, since other threads change it
        return IDLE_WATTS + sum(KAPPA * clocks[cpu] ** 3 for cpu in busy_cpus)


class FakePi(FakeMachine):
    """One of `BOARDS`: four cores on one clock, the firmware and a Wi-Fi radio. Only "pi-5" measures its power."""

    def __init__(self, board: str) -> None:
        super().__init__()
        spec = BOARDS[board]
        steps = range(spec.lowest_mhz * _KHZ_PER_MHZ, spec.highest_mhz * _KHZ_PER_MHZ + 1, _PI_STEP_SPACING_KHZ)
        policy = FakePolicy(self, _PI_DRIVER, cpus=range(_CORES), steps=steps)
        self.policies = [policy]
        self.firmware = FakeFirmware(self, policy, pmic=self.watts if board == "pi-5" else None)
        self.radio = FakeWifi(self)
        self.add("/proc/device-tree/model", f"Raspberry Pi {spec.model}\0")
        self.add("/sys/class/thermal/thermal_zone0/type", "cpu-thermal")
        self.add("/sys/class/thermal/thermal_zone0/temp", _PI_MILLIDEGREES)


class FakeServer(FakeMachine):
    """An x86 server under one of `X86_DRIVERS`: four CPUs, each with a policy of its own, and RAPL counters."""

    def __init__(self, driver: str) -> None:
        super().__init__()
        spec = X86_DRIVERS[driver]
        steps = _LISTED_SERVER_STEPS if spec.lists_steps else _UNLISTED_SERVER_STEPS
        self.policies = [FakePolicy(self, spec, cpus=[cpu], steps=steps) for cpu in range(_CORES)]
        self.throttle_count = 0  # raise it to show that heat has throttled an Intel CPU
        self.package = FakeCounter(self.watts)
        self.package.show_as(self, zone="intel-rapl:0", name="package-0")
        FakeCounter(lambda: _CORE_ZONE_WATTS).show_as(self, zone="intel-rapl:0:0", name="core")
        self.add("/proc/cpuinfo", "flags\t\t: fpu aperfmperf")
        self.add("/sys/class/thermal/thermal_zone0/type", "acpitz")
        self.add("/sys/class/thermal/thermal_zone0/temp", _SERVER_ROOM_MILLIDEGREES)
        self.add("/sys/class/hwmon/hwmon0/name", "k10temp" if "amd" in driver else "coretemp")
        self.add("/sys/class/hwmon/hwmon0/temp1_input", _SERVER_CPU_MILLIDEGREES)
        if "intel" in driver:
            self._add_intel_files()

    def _add_intel_files(self) -> None:
        self.package.show_as(self, zone="intel-rapl-mmio:0", name="package-0")
        FakeCounter(lambda: _DRAM_ZONE_WATTS).show_as(self, zone="intel-rapl:0:2", name="dram")
        FakeCounter(lambda: self.watts() + _PSYS_EXTRA_WATTS).show_as(self, zone="intel-rapl:1", name="psys")
        self.add("/sys/devices/system/cpu/cpu0/thermal_throttle/core_throttle_count", lambda: self.throttle_count)
