"""One cpufreq policy: the CPUs that share a clock, and the two ways to hold that clock. Clocks are in kHz."""

import errno
from bisect import bisect_left
from dataclasses import dataclass

from edgeloop.hardware.saved import CPUFREQ, CpuSetting, PolicyFile
from edgeloop.hardware.system import Lack, System, forbidden

_GRID = 100_000  # the spacing of steps, where a driver lists none


def is_near(clock: float, wanted: float) -> bool:
    """A driver with no step list rounds to steps of its own, and a measured clock wavers."""
    return abs(clock - wanted) <= 0.03 * wanted


@dataclass(frozen=True)
class CpufreqPolicy:
    system: System
    number: int
    driver: str
    cpus: tuple[int, ...]  # online, and open to this process
    steps: tuple[int, ...]  # ascending, within the limits that were in force
    has_userspace: bool  # else the clock is pinned by min = max

    def path(self, file: str) -> str:
        return f"{CPUFREQ}/policy{self.number}/{file}"

    def read(self, file: str) -> int:
        return int(self.system.read(self.path(file)))

    def governor(self) -> str:
        return self.system.read(self.path("scaling_governor"))

    def step_for(self, khz: float) -> int:
        """As the kernel does it: clamp, then round up."""
        return self.steps[min(bisect_left(self.steps, round(khz)), len(self.steps) - 1)]

    def check_permission(self) -> None:
        if not all(self.system.writable(self.path(file)) for file in self._files()):
            raise forbidden(f"{CPUFREQ}/policy*/scaling_{{governor,setspeed,min_freq,max_freq}}", "w")

    def settings(self) -> list[CpuSetting]:
        """Those that `hold` changes, in the order in which to put them back."""
        values = {file: self.system.read(self.path(file)) for file in self._files()}
        return [CpuSetting(self.number, file, value) for file, value in values.items() if value != "<unsupported>"]

    def take_governor(self) -> None:
        self.system.write(self.path("scaling_governor"), "userspace")

    def hold(self, khz: int) -> None:
        if self.has_userspace:
            self.system.write(self.path("scaling_setspeed"), khz)
            return
        # Older kernels refuse a minimum above the maximum, even for a moment.
        rising = khz > self.read("scaling_max_freq")
        for file in self._files() if rising else reversed(self._files()):
            self.system.write(self.path(file), khz)

    def in_force(self) -> int:
        """A write succeeds even if the driver fails, so only this tells. A new limit shows a bit late."""
        return self.read("scaling_setspeed" if self.has_userspace else "scaling_max_freq")

    def is_at(self, khz: int) -> bool:
        return is_near(self.in_force(), khz) and (self.has_userspace or self.is_pinned())

    def is_pinned(self) -> bool:
        return self.read("scaling_min_freq") == self.read("scaling_max_freq")

    def _files(self) -> list[PolicyFile]:
        if self.has_userspace:
            return ["scaling_governor", "scaling_setspeed"]
        return ["scaling_max_freq", "scaling_min_freq"]


def policy_numbers(system: System) -> list[int]:
    return sorted(int(folder.rpartition("policy")[2]) for folder in system.glob(f"{CPUFREQ}/policy[0-9]*"))


def find_policies(system: System) -> list[CpufreqPolicy]:
    """Those with a CPU that this process may run on. Changes nothing."""
    policies = []
    for number in policy_numbers(system):
        try:
            policy = _probe(system, number)
        except OSError as error:
            if error.errno == errno.EBUSY:  # all its CPUs are offline
                continue
            raise
        if policy.cpus:
            policies.append(policy)
    if not policies:
        raise Lack(
            "this machine has no cpufreq driver, so its clock cannot be set",
            "use `--cpu simulated`, as a virtual machine must; on an x86 server, let the BIOS leave P-states "
            "to the OS and run `sudo modprobe acpi-cpufreq`",
        )
    return policies


def _probe(system: System, number: int) -> CpufreqPolicy:
    folder = f"{CPUFREQ}/policy{number}"
    online = {int(cpu) for cpu in system.read(f"{folder}/affected_cpus").split()}
    low, high = (int(system.read(f"{folder}/scaling_{end}_freq")) for end in ("min", "max"))
    listed = (system.read_or_none(f"{folder}/scaling_available_frequencies") or "").split()
    offered = map(int, listed) if listed else [low, *range(low // _GRID * _GRID, high, _GRID), high]
    steps = sorted({step for step in offered if max(low, 1) <= step <= high}) or [high]
    driver = system.read(f"{folder}/scaling_driver")
    # amd-pstate offers the governor in its guided mode too, where the chip then picks the clock.
    has_userspace = driver != "amd-pstate" and "userspace" in system.read(f"{folder}/scaling_available_governors")
    cpus = tuple(sorted(online & system.allowed_cpus()))
    return CpufreqPolicy(system, number, driver, cpus, tuple(steps), has_userspace)
