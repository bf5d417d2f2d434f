"""The real CPU's clock. On a Pi each switch is a firmware call that can stall, so a thread makes the switches."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack

from edgeloop.errors import RunError, describe_error
from edgeloop.hardware.background import PolledBackend, Samples
from edgeloop.hardware.cores import choose_policies
from edgeloop.hardware.cpufreq_policy import HZ_PER_KHZ, CpufreqPolicy, is_near
from edgeloop.hardware.interfaces import Cpu
from edgeloop.hardware.notices import Notices
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.saved import CpuSetting, SavedSettings
from edgeloop.model.cpu import ClusterLimits
from edgeloop.text import quantity

CHECK_PERIOD = 0.5  # seconds between checks of the settings, so that another service's change is undone within one
_LIMIT_TIMEOUT = 0.2  # seconds that a new limit may take to show, since the kernel applies limits by deferred work
_LIMIT_POLL_PERIOD = 0.01  # seconds between looks during that time


class _ClockController:
    """Keeps one policy at the requested step, and tracks the clock that it really has. Clocks are in kHz.

    The control loop sets `requested` and calls `expected_clock`. The poller's thread calls `update`.
    """

    def __init__(self, policy: CpufreqPolicy, notices: Notices) -> None:
        self.policy = policy
        self.requested: int | None = None
        self._notices = notices
        self._name = f"cpufreq policy{policy.number}"
        self._written: int | None = None  # None if the request has to be written, or written again
        self._written_at = 0.0
        self._observed = policy.step_for(policy.read_khz("scaling_cur_freq"))  # as last read back
        self._follows_requests = True  # at least those up to the cap
        self._cap = math.inf  # a limit that heat or another service has set

    def expected_clock(self, driver_responds: bool) -> float:
        """The request, if the hardware has been following requests. Otherwise the clock that was last read back."""
        if self.requested and driver_responds and self._follows_requests:
            return min(self.requested, self._cap)
        return self._observed

    def steady_clock(self, since: float) -> float | None:
        """The expected clock in Hz, if the latest request was written before that time."""
        if self._written != self.requested or self._written_at > since:
            return None
        return self.expected_clock(driver_responds=True) * HZ_PER_KHZ

    def update(self, check_due: bool) -> None:
        """Write the request if it is new. If a check is due, first make sure that the last one still holds."""
        try:
            if check_due:
                self._check_settings()
            self._write(self.requested)
        except (OSError, ValueError) as error:
            self._follows_requests = False
            self._written = None
            self._notices.report_problem(self._name, f"{self._name}: cannot set the clock ({describe_error(error)})")

    def _write(self, step: int | None) -> None:
        if step is None or step == self._written:
            return
        self.policy.set_clock(step)
        self._written = step
        self._written_at = time.monotonic()
        if self.policy.has_userspace:  # a pinned clock shows late, so the next check reads it back
            self._read_back(step)

    def _check_settings(self) -> None:
        if self.policy.has_userspace:
            self._check_governor()
        elif self._written:
            self._check_limits(self._written)
        if self._written:
            took_effect = self._read_back(self._written)
            if not took_effect:
                self._written = None

    def _check_governor(self) -> None:
        governor = self.policy.governor()
        if governor != "userspace":
            self._note_interference(f"set the governor to '{governor}'")
            self.policy.use_userspace_governor()

    def _check_limits(self, step: int) -> None:
        deadline = self._written_at + _LIMIT_TIMEOUT
        while not self.policy.is_at(step) and time.monotonic() < deadline:
            time.sleep(_LIMIT_POLL_PERIOD)
        if not self.policy.is_pinned():
            self._note_interference("changed the frequency limits")

    def _note_interference(self, change: str) -> None:
        """Report what another service did, and have the request written again."""
        self._written = None
        self._notices.report_problem(
            problem=f"{self._name} {change}",
            message=f"{self._name}: another service {change}, which the agent undid; `edgeloop doctor` looks for it",
        )

    def _read_back(self, step: int) -> bool:
        """Read the clock in force, and return whether it is at `step`."""
        self._observed = self.policy.clock_in_force()
        if not is_near(self._observed, step):
            self._note_mismatch(step)
            return False
        self._follows_requests = True
        if step > self._cap:  # the cap has been lifted
            self._cap = math.inf
        if self._cap == math.inf:
            self._notices.report_recovery(self._name, f"{self._name} follows its requests again")
        return True

    def _note_mismatch(self, step: int) -> None:
        is_capped = self._observed < step and self._observed == self.policy.read_khz("scaling_max_freq")
        if is_capped:
            self._follows_requests = True
            self._cap = self._observed
            reason = "it is throttled or limited"
        else:
            self._follows_requests = False
            self._cap = math.inf
            reason = "its driver failed, or another service set it"
        requested = quantity(step * HZ_PER_KHZ, "Hz")
        observed = quantity(self._observed * HZ_PER_KHZ, "Hz")
        self._notices.report_problem(self._name, f"{self._name}: at {observed} where {requested} was asked; {reason}")


class CpufreqCpu(PolledBackend, Cpu):
    """Sets the clocks through Linux's cpufreq. Each cpufreq policy is one cluster. `cpus` are the user's choice."""

    name = "cpufreq"

    def __init__(
        self, operating_system: OperatingSystem, saved: SavedSettings, cpus: Collection[int] | None = None
    ) -> None:
        super().__init__()
        self._wanted_cpus = cpus
        self._in_use: list[_ClockController] = []
        self._operating_system = operating_system
        self._saved = saved
        self._controllers: list[_ClockController] = []
        self._locks = ExitStack()
        self._poller = self._add_poller("cpufreq", self._update_clocks, CHECK_PERIOD)

    def activate(self) -> None:
        try:
            policies = choose_policies(self._operating_system, self._wanted_cpus)
            self._take_over(policies.all)
        except BlockingIOError:
            raise RunError(
                "another agent is setting this CPU's clock; use `--cpu simulated` for one of the two, "
                "or give each its own clusters with --cpus"
            ) from None
        except OSError as error:
            raise RunError(f"cpufreq: {describe_error(error)}; run `edgeloop doctor`") from None
        self.limits = tuple(_cluster_limits(policy) for policy in policies.working)
        self.core_ids = tuple(cpu for policy in policies.working for cpu in policy.cpus)
        self._poller.start()

    def deactivate(self) -> None:
        super().deactivate()
        with self._locks:  # released once the settings are restored
            self._saved.restore(CpuSetting)

    def set_clocks(self, clocks: Sequence[float]) -> Sequence[float]:
        for index, controller in enumerate(self._controllers):
            # Unused clusters rest at their lowest step: on x86 a neighbour's request can pull a clock up.
            khz = clocks[index] / HZ_PER_KHZ if index < len(clocks) else 0
            step = controller.policy.step_for(khz)
            if step != controller.requested:
                controller.requested = step
                self._poller.wake()
        driver_responds = self._poller.fresh_reading() is not None
        self._in_use = self._controllers[: len(clocks)]
        return [controller.expected_clock(driver_responds) * HZ_PER_KHZ for controller in self._in_use]

    def applied_clocks(self, steady_since: float) -> dict[int, float | None]:
        return {cpu: each.steady_clock(steady_since) for each in self._in_use for cpu in each.policy.cpus}

    def _take_over(self, policies: list[CpufreqPolicy]) -> None:
        """Lock every policy and save its settings, and only then change any."""
        for policy in policies:
            policy.check_permission()
            self._locks.enter_context(self._operating_system.claim(policy.path("")))
        earlier_settings = [setting for policy in policies for setting in policy.current_settings()]
        self._saved.save(*earlier_settings)
        for policy in policies:
            if policy.has_userspace:
                policy.use_userspace_governor()
            self._controllers.append(_ClockController(policy, self._notices))
            if len(policy.steps) == 1:
                self._notices.report_problem(
                    "one step", "cpufreq: the limits in force leave one clock; run `edgeloop doctor`"
                )

    def _update_clocks(self) -> Samples[bool]:
        """The poller's work. Its samples say only that the driver still responds."""
        checked_at = time.monotonic()
        while True:
            check_due = time.monotonic() - checked_at >= CHECK_PERIOD
            if check_due:
                checked_at = time.monotonic()
            for controller in self._controllers:
                controller.update(check_due)
            yield True


def _cluster_limits(policy: CpufreqPolicy) -> ClusterLimits:
    clocks = tuple(step * HZ_PER_KHZ for step in policy.steps)
    return ClusterLimits(cores=len(policy.cpus), clocks=clocks)
