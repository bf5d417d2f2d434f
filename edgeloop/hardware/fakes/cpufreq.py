"""A cpufreq policy. Clocks are in kHz."""

import errno
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from edgeloop.hardware.fakes.system import FakeSystem, failure
from edgeloop.hardware.saved import CPUFREQ

_LIMIT_DELAY = 0.002  # seconds: the kernel applies limits by deferred work
_GENERIC = "conservative ondemand userspace powersave performance schedutil"


@dataclass(frozen=True)
class Driver:
    name: str
    governor: str
    governors: str = _GENERIC
    lists_steps: bool = False


class FakePolicy:
    def __init__(self, system: FakeSystem, driver: Driver, cpus: Sequence[int], steps: Sequence[int]) -> None:
        self.driver = driver
        self.steps = steps
        self.governor = driver.governor
        self.online = list(cpus)
        self.thermal_cap = max(steps)
        self.refuses_crossed_limits = False  # as older kernels do
        self.stuck = False  # the driver fails to switch, and the write succeeds all the same
        self._request = max(steps)
        self._asked = self._applied = {"min": min(steps), "max": max(steps)}
        self._asked_at = 0.0
        system.cpus.update(cpus)

        def add(file: str, read: Callable[[], object], write: Callable[[str], None] | None = None) -> None:
            path = f"{CPUFREQ}/policy{cpus[0]}/{file}"
            system.add(path, partial(self._if_online, read), write and partial(self._if_online, write))

        add("scaling_driver", lambda: driver.name)
        add("related_cpus", lambda: _spaced(cpus))
        add("affected_cpus", lambda: _spaced(self.online))
        add("scaling_available_governors", lambda: driver.governors)
        add("scaling_governor", lambda: self.governor, self._set_governor)
        add(
            "scaling_setspeed",
            lambda: self.clock if self.governor == "userspace" else "<unsupported>",
            self._set_speed,
        )
        add("scaling_cur_freq", lambda: self.clock)
        add("scaling_min_freq", lambda: self.limits[0], partial(self._set_limit, "min"))
        add("scaling_max_freq", lambda: self.limits[1], partial(self._set_limit, "max"))
        add("cpuinfo_min_freq", lambda: min(steps))
        add("cpuinfo_max_freq", lambda: max(steps))
        if driver.lists_steps:
            add("scaling_available_frequencies", lambda: _spaced(steps) + " \n")

    @property
    def limits(self) -> tuple[int, int]:
        """Those in force: the maximum rounds down and the minimum up, and the maximum wins."""
        if time.monotonic() - self._asked_at > _LIMIT_DELAY:
            self._applied = self._asked
        cap = min(self._applied["max"], self.thermal_cap)
        high = max((step for step in self.steps if step <= cap), default=min(self.steps))
        return min(self._round_up(self._applied["min"]), high), high

    @property
    def clock(self) -> int:
        low, high = self.limits
        return self._round_up(min(max(self._request, low), high))

    def _round_up(self, khz: int) -> int:
        return min((step for step in self.steps if step >= khz), default=max(self.steps))

    def _if_online(self, access: Callable[..., Any], *text: str) -> Any:
        if not self.online:
            raise failure(errno.EBUSY)
        return access(*text)

    def _set_governor(self, name: str) -> None:
        if name not in self.driver.governors.split():
            raise failure(errno.EINVAL)
        self.governor = name
        if name != "userspace":
            self._request = max(self.steps)

    def _set_speed(self, text: str) -> None:
        if self.governor != "userspace":
            raise failure(errno.EINVAL)
        if not self.stuck:
            self._request = _integer(text)

    def _set_limit(self, end: str, text: str) -> None:
        asked = self._asked | {end: _integer(text)}
        if self.refuses_crossed_limits:
            if asked["min"] > asked["max"]:
                raise failure(errno.EINVAL)
            self._applied = asked  # those kernels also apply limits at once
        self._asked = asked
        self._asked_at = time.monotonic()


def _integer(text: str) -> int:
    if not text.isdigit():
        raise failure(errno.EINVAL)
    return int(text)


def _spaced(numbers: Sequence[int]) -> str:
    return " ".join(map(str, numbers))
