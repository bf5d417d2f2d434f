"""One cpufreq policy: the kernel's name for CPUs that share a clock. Clocks are in kHz here, as in its files.

There are two ways to fix a policy's clock. With the `userspace` governor, write it to scaling_setspeed.
Without that governor, pin it: set the lower limit and the upper limit to the same value.
"""

import errno
from bisect import bisect_left
from dataclasses import dataclass

from edgeloop.hardware.errors import UnavailableError, file_permission_error
from edgeloop.hardware.operating_system import CPUFREQ, OperatingSystem
from edgeloop.hardware.saved import CpuSetting, PolicyFile

HZ_PER_KHZ = 1e3
# acpi-cpufreq lists turbo as a step this far above the base clock. The chip then runs at whatever it can.
_TURBO_MARK = 1000  # kHz
_DEFAULT_STEP_SPACING = 100_000  # kHz, where a driver lists no steps; a Pi's steps are as far apart
# How far a clock may be from the one that was asked for, as a fraction of it. A driver that lists no steps rounds
# to steps of its own, and a measured clock wavers. With more, a neighbouring step could pass for the right one.
_CLOCK_TOLERANCE = 0.03


def is_near(clock: float, requested: float) -> bool:
    """Whether a clock that was read back counts as the one that was requested."""
    return abs(clock - requested) <= _CLOCK_TOLERANCE * requested


@dataclass(frozen=True)
class CpufreqPolicy:
    """Reads and writes the files of one policy. Get them from `find_policies`."""

    operating_system: OperatingSystem
    number: int  # the N of its folder, policyN
    driver: str
    cpus: tuple[int, ...]  # those that are online, and that this process may run on
    steps: tuple[int, ...]  # the clocks on offer, ascending, within the limits that were in force when it was found
    has_userspace: bool  # whether the userspace governor is used; if not, the clock is pinned
    counts_cycles: bool  # whether scaling_cur_freq is measured; if not, it is the clock that the driver has set

    def path(self, file: str) -> str:
        return f"{CPUFREQ}/policy{self.number}/{file}"

    def read_khz(self, file: str) -> int:
        return int(self.operating_system.read(self.path(file)))

    def governor(self) -> str:
        return self.operating_system.read(self.path("scaling_governor"))

    def step_for(self, khz: float) -> int:
        """The step that the kernel would choose: the lowest that is at least `khz`, or else the highest."""
        index = bisect_left(self.steps, round(khz))
        return self.steps[min(index, len(self.steps) - 1)]

    def check_permission(self) -> None:
        """Raises UnavailableError if this user may not set the clock."""
        if not all(self.operating_system.writable(self.path(file)) for file in self._control_files()):
            raise file_permission_error(f"{CPUFREQ}/policy*/scaling_{{governor,setspeed,min_freq,max_freq}}", "write")

    def current_settings(self) -> list[CpuSetting]:
        """The settings that fixing the clock will change, in the order in which to restore them."""
        settings = []
        for file in self._control_files():
            value = self.operating_system.read(self.path(file))
            if value != "<unsupported>":  # what scaling_setspeed shows under other governors
                settings.append(CpuSetting(policy=self.number, file=file, value=value))
        return settings

    def use_userspace_governor(self) -> None:
        self.operating_system.write(self.path("scaling_governor"), "userspace")

    def set_clock(self, khz: int) -> None:
        if self.has_userspace:
            self.operating_system.write(self.path("scaling_setspeed"), khz)
            return
        # Older kernels refuse a minimum above the maximum, even for a moment, so the order matters.
        if khz > self.read_khz("scaling_max_freq"):
            files = ("scaling_max_freq", "scaling_min_freq")
        else:
            files = ("scaling_min_freq", "scaling_max_freq")
        for file in files:
            self.operating_system.write(self.path(file), khz)

    def clock_in_force(self) -> int:
        """Read the clock back, since a write succeeds even if the driver fails. A new limit shows a moment late.

        On new kernels scaling_setspeed only repeats the request, so it is the last resort, and is held to the limits.
        """
        if not self.has_userspace:
            return self.read_khz("scaling_max_freq")
        if not self.counts_cycles:
            return self.read_khz("scaling_cur_freq")
        at_least_lowest = max(self.read_khz("scaling_setspeed"), self.read_khz("scaling_min_freq"))
        return min(at_least_lowest, self.read_khz("scaling_max_freq"))

    def is_at(self, khz: int) -> bool:
        """Whether the kernel shows the clock as fixed at `khz`."""
        if not is_near(self.clock_in_force(), khz):
            return False
        return self.has_userspace or self.is_pinned()

    def is_pinned(self) -> bool:
        return self.read_khz("scaling_min_freq") == self.read_khz("scaling_max_freq")

    def _control_files(self) -> list[PolicyFile]:
        if self.has_userspace:
            return ["scaling_governor", "scaling_setspeed"]
        return ["scaling_max_freq", "scaling_min_freq"]


def has_cycle_counters(operating_system: OperatingSystem) -> bool:
    """Whether it is an x86 with APERF and MPERF, by which the kernel measures scaling_cur_freq."""
    return "aperfmperf" in (operating_system.read_or_none("/proc/cpuinfo") or "")


def policy_numbers(operating_system: OperatingSystem) -> list[int]:
    folders = operating_system.glob(f"{CPUFREQ}/policy[0-9]*")
    return sorted(int(folder.removeprefix(f"{CPUFREQ}/policy")) for folder in folders)


def find_policies(operating_system: OperatingSystem) -> list[CpufreqPolicy]:
    """The policies with a CPU that this process may run on. Raises UnavailableError if there is none."""
    policies = []
    counts_cycles = has_cycle_counters(operating_system)
    for number in policy_numbers(operating_system):
        try:
            policy = _read_policy(operating_system, number, counts_cycles)
        except OSError as error:
            if error.errno == errno.EBUSY:  # all its CPUs are offline
                continue
            raise
        if policy.cpus:
            policies.append(policy)
    if not policies:
        raise UnavailableError(
            problem="this machine has no cpufreq driver, so its clock cannot be set",
            remedy=(
                "use `--cpu simulated`, as a virtual machine must; on an x86 server, let the BIOS leave P-states "
                "to the OS and run `sudo modprobe acpi-cpufreq`"
            ),
        )
    return policies


def _read_policy(operating_system: OperatingSystem, number: int, counts_cycles: bool) -> CpufreqPolicy:
    folder = f"{CPUFREQ}/policy{number}"
    online_cpus = {int(cpu) for cpu in operating_system.read(f"{folder}/affected_cpus").split()}
    steps = _read_steps(operating_system, folder)
    driver = operating_system.read(f"{folder}/scaling_driver")
    if driver == "amd-pstate":
        # It offers the governor in its guided mode too, where the chip then picks the clock.
        has_userspace = False
    else:
        has_userspace = "userspace" in operating_system.read(f"{folder}/scaling_available_governors")
    return CpufreqPolicy(
        operating_system=operating_system,
        number=number,
        driver=driver,
        cpus=tuple(sorted(online_cpus & operating_system.allowed_cpus())),
        steps=steps,
        has_userspace=has_userspace,
        counts_cycles=counts_cycles,
    )


def _read_steps(operating_system: OperatingSystem, folder: str) -> tuple[int, ...]:
    """The driver's steps within the limits. If it lists none: both limits, and each round 100 MHz between them."""
    lowest = int(operating_system.read(f"{folder}/scaling_min_freq"))
    highest = int(operating_system.read(f"{folder}/scaling_max_freq"))
    listed = operating_system.read_or_none(f"{folder}/scaling_available_frequencies")
    if listed:
        offered = {int(step) for step in listed.split()}
        if max(offered) - _TURBO_MARK in offered:
            offered.remove(max(offered))
    else:
        first_round_step = lowest // _DEFAULT_STEP_SPACING * _DEFAULT_STEP_SPACING
        offered = {lowest, highest, *range(first_round_step, highest, _DEFAULT_STEP_SPACING)}
    steps = sorted(step for step in offered if step > 0 and lowest <= step <= highest)
    return tuple(steps) if steps else (highest,)
