"""The real CPU's clock. On a Pi each switch is a firmware call that can stall, so a thread makes them."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack

from edgeloop.errors import RunError
from edgeloop.hardware.background import Notices, Samples, WatchedPart
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy, find_policies, is_near
from edgeloop.hardware.interfaces import Cpu
from edgeloop.hardware.saved import CpuSetting, SavedSettings
from edgeloop.hardware.system import System, describe
from edgeloop.model.cpu import ClusterLimits
from edgeloop.text import quantity

CHECK_PERIOD = 0.5  # seconds between looks at what others have done to the settings
_LIMIT_DELAY = 0.2  # seconds that the kernel is given to apply a new limit
_KHZ = 1e3


class _Clock:
    """Keeps one policy at the step that is wanted, and knows where it really is."""

    def __init__(self, policy: CpufreqPolicy, notices: Notices) -> None:
        self.policy = policy
        self._notices = notices
        self._name = f"cpufreq policy{policy.number}"
        self.wanted: int | None = None
        self._written: int | None = None
        self._seen = policy.step_for(policy.read("scaling_cur_freq"))
        self._obeys = True  # up to the cap
        self._cap = math.inf  # a limit that heat or another service has set
        self._written_at = 0.0

    def expected(self, responsive: bool) -> float:
        """The request if the hardware has been following them, else the clock that was last read back."""
        return min(self.wanted, self._cap) if self.wanted and responsive and self._obeys else self._seen

    def tend(self, check: bool) -> None:
        try:
            if check:
                self._check()
            self._write(self.wanted)
        except (OSError, ValueError) as error:
            self._obeys = False
            self._written = None
            self._notices.begin(self._name, f"{self._name}: cannot set the clock ({describe(error)})")

    def _write(self, step: int | None) -> None:
        if step is None or step == self._written:
            return
        self.policy.hold(step)
        self._written = step
        self._written_at = time.monotonic()
        if self.policy.has_userspace:
            self._read_back(step)

    def _check(self) -> None:
        if self.policy.has_userspace:
            if (governor := self.policy.governor()) != "userspace":
                self._rival(f"set the governor to '{governor}'")
                self.policy.take_governor()
        elif self._written:
            while not self.policy.is_at(self._written) and time.monotonic() < self._written_at + _LIMIT_DELAY:
                time.sleep(_LIMIT_DELAY / 20)
            if not self.policy.is_pinned():
                self._rival("changed the frequency limits")
        if self._written and not self._read_back(self._written):
            self._written = None  # try again

    def _rival(self, deed: str) -> None:
        self._written = None
        self._notices.begin(
            f"{self._name} {deed}",
            f"{self._name}: another service {deed}, which the agent undid; `edgeloop doctor` looks for it",
        )

    def _read_back(self, step: int) -> bool:
        self._seen = seen = self.policy.in_force()
        if is_near(seen, step):
            self._obeys = True
            if step > self._cap:
                self._cap = math.inf
            if self._cap == math.inf:
                self._notices.end(self._name, f"{self._name} follows its requests again")
            return True
        self._obeys = step > seen == self.policy.read("scaling_max_freq")
        self._cap = seen if self._obeys else math.inf
        why = "it is throttled or limited" if self._obeys else "its driver failed, or another service set it"
        asked, found = (quantity(khz * _KHZ, "Hz") for khz in (step, seen))
        self._notices.begin(self._name, f"{self._name}: at {found} where {asked} was asked; {why}")
        return False


class CpufreqCpu(WatchedPart, Cpu):
    name = "cpufreq"

    def __init__(self, system: System, saved: SavedSettings) -> None:
        super().__init__()
        self._system = system
        self._saved = saved
        self._clocks: list[_Clock] = []
        self._claims = ExitStack()
        self._watcher = self._watch("cpufreq", self._tend, CHECK_PERIOD)

    def activate(self) -> None:
        try:
            policies = find_policies(self._system)
            for policy in policies:
                policy.check_permission()
                self._claims.enter_context(self._system.claim(policy.path("")))
            self._saved.keep(*(setting for policy in policies for setting in policy.settings()))
            for policy in policies:
                self._take(policy)
        except BlockingIOError:
            raise RunError(
                "another agent is setting this CPU's clock; use `--cpu simulated` for one of the two, "
                "or give each its own clusters with `taskset`"
            ) from None
        except OSError as error:
            raise RunError(f"cpufreq: {describe(error)}; run `edgeloop doctor`") from None
        self.limits = tuple(ClusterLimits(len(p.cpus), tuple(step * _KHZ for step in p.steps)) for p in policies)
        self.core_ids = tuple(cpu for policy in policies for cpu in policy.cpus)
        self._watcher.start()

    def deactivate(self) -> None:
        super().deactivate()
        with self._claims:
            self._saved.restore(CpuSetting)

    def set_clocks(self, clocks: Sequence[float]) -> Sequence[float]:
        # Unused clusters rest at their lowest step: on x86 a neighbour's request can pull a clock up.
        for index, clock in enumerate(self._clocks):
            step = clock.policy.step_for(clocks[index] / _KHZ if index < len(clocks) else 0)
            if step != clock.wanted:
                clock.wanted = step
                self._watcher.wake()
        responsive = self._watcher.fresh() is not None
        return [clock.expected(responsive) * _KHZ for clock in self._clocks[: len(clocks)]]

    def _take(self, policy: CpufreqPolicy) -> None:
        if policy.has_userspace:
            policy.take_governor()
        self._clocks.append(_Clock(policy, self._notices))
        if len(policy.steps) == 1:
            self._notices.begin("one step", "cpufreq: the limits in force leave one clock; run `edgeloop doctor`")

    def _tend(self) -> Samples[bool]:
        checked = time.monotonic()
        while True:
            if check := time.monotonic() - checked >= CHECK_PERIOD:
                checked = time.monotonic()
            for clock in self._clocks:
                clock.tend(check)
            yield True
