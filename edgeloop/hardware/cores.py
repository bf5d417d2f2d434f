"""Which of a machine's CPUs run tasks: one thread of each core, the fastest cores first, unless the user chooses."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy, find_policies
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.operating_system import CPUS, OperatingSystem

_CPU_RANGE = re.compile(r"\s*(\d{1,6})\s*(?:-\s*(\d{1,6})\s*)?")


class ChosenPolicies(NamedTuple):
    """The cpufreq policies that an agent takes over."""

    working: list[CpufreqPolicy]  # the fastest first. Their `cpus` are only those that run tasks
    resting: list[CpufreqPolicy]  # of the other threads of those cores, which would pull the clock up if left alone

    @property
    def all(self) -> list[CpufreqPolicy]:
        return self.working + self.resting


def parse_cpus(text: str) -> frozenset[int]:
    """A list as Linux writes it, such as "0-3,8". Raises ValueError for anything else."""
    cpus: set[int] = set()
    for part in text.split(","):
        match = _CPU_RANGE.fullmatch(part)
        numbers = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(numbers) <= limits.CORES:
            raise ValueError(f"'{text}' is not a list of CPUs")
        cpus.update(numbers)
    return frozenset(cpus)


def format_cpus(cpus: Collection[int]) -> str:
    """As `parse_cpus` reads it."""
    firsts = sorted(cpu for cpu in cpus if cpu - 1 not in cpus)
    lasts = sorted(cpu for cpu in cpus if cpu + 1 not in cpus)
    return ",".join(
        f"{first}" if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True)
    )


def cpus_of_flag(text: str | None, sets_clocks: bool = True) -> frozenset[int] | None:
    """The value of `--cpus`. Raises InputError with the remedy."""
    if text is None:
        return None
    if not sets_clocks:
        raise InputError("--cpus works only with a real CPU; leave it out, or add --cpu hardware")
    try:
        return parse_cpus(text)
    except ValueError as error:
        raise InputError(f"--cpus: {error}; write it like 4-7 or 0,2") from None


def choose_policies(operating_system: OperatingSystem, wanted: Collection[int] | None = None) -> ChosenPolicies:
    """`wanted` are the CPUs that the user chose. Raises UnavailableError if there is no policy, or not those CPUs."""
    policies = find_policies(operating_system)
    threads = {cpu: _threads_of_core(operating_system, cpu) for policy in policies for cpu in policy.cpus}
    if wanted is None:
        wanted = {cpu for cpu, siblings in threads.items() if cpu == min(siblings & threads.keys())}
    if missing := set(wanted) - threads.keys():
        raise UnavailableError(  # they may yet come online
            problem=f"--cpus: CPU {format_cpus(missing)} is absent, offline or closed to this process",
            remedy=f"choose among {format_cpus(threads.keys())}",
        )
    on_wanted_cores = frozenset[int]().union(*(threads[cpu] for cpu in wanted))
    chosen = ChosenPolicies(working=[], resting=[])
    for policy in policies:
        working_cpus = tuple(cpu for cpu in policy.cpus if cpu in wanted)
        if working_cpus:
            chosen.working.append(replace(policy, cpus=working_cpus))
        elif on_wanted_cores.intersection(policy.cpus):
            chosen.resting.append(policy)
    chosen.working.sort(key=_speed, reverse=True)
    return chosen


def _threads_of_core(operating_system: OperatingSystem, cpu: int) -> frozenset[int]:
    listed = operating_system.read_or_none(f"{CPUS}/cpu{cpu}/topology/thread_siblings_list")
    return parse_cpus(listed) | {cpu} if listed else frozenset([cpu])


def _speed(policy: CpufreqPolicy) -> tuple[int, int]:
    """A little core may have the higher clock, so the kernel's measure of capacity comes first, where it has one."""
    capacity = policy.operating_system.read_or_none(f"{CPUS}/cpu{policy.cpus[0]}/cpu_capacity")
    return int(capacity or 0), policy.steps[-1]
