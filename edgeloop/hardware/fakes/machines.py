"""Whole machines: each Raspberry Pi, and a server under each x86 driver. Their power figures are made up."""

from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.sensors import FakeCounter, FakeFirmware
from edgeloop.hardware.fakes.system import FakeSystem
from edgeloop.hardware.fakes.wifi import FakeWifi

# The model, and its lowest and highest clock in MHz.
BOARDS = {
    "pi-zero-2w": ("Zero 2 W Rev 1.0", 600, 1000),
    "pi-3b-plus": ("3 Model B Plus Rev 1.3", 600, 1400),
    "pi-4b": ("4 Model B Rev 1.5", 600, 1800),
    "pi-5": ("5 Model B Rev 1.0", 1500, 2400),
}
X86_DRIVERS = {
    driver.name: driver
    for driver in (
        Driver("intel_pstate", "powersave", "performance powersave"),
        Driver("intel_cpufreq", "schedutil"),
        Driver("amd-pstate-epp", "powersave", "performance powersave"),
        Driver("amd-pstate", "schedutil"),
        Driver("acpi-cpufreq", "schedutil", lists_steps=True),
    )
}
IDLE_WATTS = 2.0
KAPPA = 2e-28


class FakeMachine(FakeSystem):
    """As it comes it is a virtual machine, with nothing to set or measure."""

    def __init__(self) -> None:
        super().__init__()
        self.policies: list[FakePolicy] = []

    def watts(self) -> float:
        clocks = {cpu: policy.clock * 1e3 for policy in self.policies for cpu in policy.online}
        return IDLE_WATTS + sum(KAPPA * clocks[cpu] ** 3 for cpu in list(self.busy_cpus))


class FakePi(FakeMachine):
    def __init__(self, board: str) -> None:
        super().__init__()
        model, lowest, highest = BOARDS[board]
        steps = range(lowest * 1000, highest * 1000 + 1, 100_000)
        self.policies = [FakePolicy(self, Driver("cpufreq-dt", "ondemand", lists_steps=True), range(4), steps)]
        self.firmware = FakeFirmware(self, self.policies[0], self.watts if board == "pi-5" else None)
        self.radio = FakeWifi(self)
        self.add("/proc/device-tree/model", f"Raspberry Pi {model}\0")
        self.add("/sys/class/thermal/thermal_zone0/type", "cpu-thermal")
        self.add("/sys/class/thermal/thermal_zone0/temp", 48_300)


class FakeServer(FakeMachine):
    """Four CPUs, each with a policy of its own."""

    def __init__(self, driver: str) -> None:
        super().__init__()
        kind = X86_DRIVERS[driver]
        steps = (3_000_000, 2_200_000, 1_400_000) if kind.lists_steps else range(800_000, 3_450_001, 50_000)
        self.policies = [FakePolicy(self, kind, [cpu], steps) for cpu in range(4)]
        self.throttle_count = 0
        self.package = FakeCounter(self.watts)
        self.package.show_as(self, "intel-rapl:0", "package-0")
        FakeCounter(lambda: 1.0).show_as(self, "intel-rapl:0:0", "core")
        self.add("/proc/cpuinfo", "flags\t\t: fpu aperfmperf")
        self.add("/sys/class/thermal/thermal_zone0/type", "acpitz")
        self.add("/sys/class/thermal/thermal_zone0/temp", 27_800)
        self.add("/sys/class/hwmon/hwmon0/name", "k10temp" if "amd" in driver else "coretemp")
        self.add("/sys/class/hwmon/hwmon0/temp1_input", 61_000)
        if "intel" in driver:
            self.package.show_as(self, "intel-rapl-mmio:0", "package-0")
            FakeCounter(lambda: 0.5).show_as(self, "intel-rapl:0:2", "dram")
            FakeCounter(lambda: self.watts() + 9).show_as(self, "intel-rapl:1", "psys")
            self.add(
                "/sys/devices/system/cpu/cpu0/thermal_throttle/core_throttle_count",
                lambda: self.throttle_count,
            )
