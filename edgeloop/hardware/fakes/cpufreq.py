"""A fake cpufreq policy. Clocks are in kHz."""

import errno
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from edgeloop.hardware.fakes.system import FakeSystem, failure
from edgeloop.hardware.operating_system import CPUFREQ

# Seconds until a new limit shows, since the kernel applies limits by deferred work. A read straight after misses it.
_LIMIT_DELAY = 0.002
_GENERIC_GOVERNORS = "conservative ondemand userspace powersave performance schedutil"


@dataclass(frozen=True)
class Driver:
    """What sets one cpufreq driver apart from another."""

    name: str
    governor: str  # the one in force at the start
    governors: str = _GENERIC_GOVERNORS  # those on offer, with spaces between
    lists_steps: bool = False  # whether it has the file scaling_available_frequencies


class _Limits(NamedTuple):
    low: int
    high: int


class FakePolicy:
    """Adds to `system` the files of one policy, for `cpus` that share a clock which can take the given `steps`.

    A test changes the public attributes to bring about faults.
    """

    def __init__(self, system: FakeSystem, driver: Driver, cpus: Sequence[int], steps: Sequence[int]) -> None:
        self.driver = driver
        self.steps = steps
        self.governor = driver.governor
        self.online = list(cpus)  # once it is empty, every file answers EBUSY
        self.thermal_cap = max(steps)
        self.refuses_crossed_limits = False  # a minimum above the maximum is an error, as on older kernels
        self.stuck = False  # the driver fails to switch, and the write succeeds all the same
        self.echoes_request = False  # scaling_setspeed shows what was written, as on kernels after 6.19
        self._request = max(steps)
        self._written_limits = _Limits(low=min(steps), high=max(steps))
        self._applied_limits = self._written_limits
        self._limits_written_at = 0.0
        self._echo = self._request
        system.cpus.update(cpus)

        def add(file: str, read: Callable[[], object], write: Callable[[str], None] | None = None) -> None:
            path = f"{CPUFREQ}/policy{cpus[0]}/{file}"
            write_if_online = None if write is None else partial(self._if_online, write)
            system.add(path, partial(self._if_online, read), write_if_online)

        add("scaling_driver", lambda: driver.name)
        add("related_cpus", lambda: _join_numbers(cpus))
        add("affected_cpus", lambda: _join_numbers(self.online))
        add("scaling_available_governors", lambda: driver.governors)
        add("scaling_governor", lambda: self.governor, self._set_governor)
        add("scaling_setspeed", self._show_speed, self._set_speed)
        add("scaling_cur_freq", lambda: self.clock)
        add("scaling_min_freq", lambda: self._limits_in_force().low, self._set_min)
        add("scaling_max_freq", lambda: self._limits_in_force().high, self._set_max)
        add("cpuinfo_min_freq", lambda: min(steps))
        add("cpuinfo_max_freq", lambda: max(steps))
        if driver.lists_steps:
            add("scaling_available_frequencies", lambda: _join_numbers(steps) + " \n")

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and the highest clock that are allowed now."""
        return self._limits_in_force()

    @property
    def clock(self) -> int:
        """The request, clamped to the limits and rounded up to a step."""
        limits = self._limits_in_force()
        clamped = min(max(self._request, limits.low), limits.high)
        return self._round_up(clamped)

    def _limits_in_force(self) -> _Limits:
        """The maximum rounds down to a step, and the minimum up. If they then cross, the maximum wins."""
        if time.monotonic() - self._limits_written_at > _LIMIT_DELAY:
            self._applied_limits = self._written_limits
        high = self._round_down(min(self._applied_limits.high, self.thermal_cap))
        low = self._round_up(self._applied_limits.low)
        return _Limits(low=min(low, high), high=high)

    def _round_up(self, khz: int) -> int:
        return min((step for step in self.steps if step >= khz), default=max(self.steps))

    def _round_down(self, khz: int) -> int:
        return max((step for step in self.steps if step <= khz), default=min(self.steps))

    def _if_online(self, read_or_write: Callable[..., Any], *arguments: str) -> Any:
        if not self.online:
            raise failure(errno.EBUSY)
        return read_or_write(*arguments)

    def _set_governor(self, name: str) -> None:
        if name not in self.driver.governors.split():
            raise failure(errno.EINVAL)
        self.governor = name
        if name != "userspace":
            self._request = max(self.steps)

    def _show_speed(self) -> int | str:
        if self.governor != "userspace":
            return "<unsupported>"
        return self._echo if self.echoes_request else self.clock

    def _set_speed(self, text: str) -> None:
        if self.governor != "userspace":
            raise failure(errno.EINVAL)
        self._echo = _parse_khz(text)
        if not self.stuck:
            self._request = self._echo

    def _set_min(self, text: str) -> None:
        self._set_limits(self._written_limits._replace(low=_parse_khz(text)))

    def _set_max(self, text: str) -> None:
        self._set_limits(self._written_limits._replace(high=_parse_khz(text)))

    def _set_limits(self, limits: _Limits) -> None:
        if self.refuses_crossed_limits:
            if limits.low > limits.high:
                raise failure(errno.EINVAL)
            self._applied_limits = limits  # those kernels also apply limits at once
        self._written_limits = limits
        self._limits_written_at = time.monotonic()


def _parse_khz(text: str) -> int:
    if not text.isdigit():
        raise failure(errno.EINVAL)
    return int(text)


def _join_numbers(numbers: Sequence[int]) -> str:
    return " ".join(str(number) for number in numbers)
