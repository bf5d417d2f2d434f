"""Which CPUs run tasks, on machines with hyperthreads and with unlike cores."""

import pytest

from edgeloop.errors import InputError, RunError
from edgeloop.hardware.cores import cpus_of_flag, format_cpus
from edgeloop.hardware.doctor import examine
from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.machines import X86_DRIVERS, FakeMachine
from edgeloop.hardware.operating_system import CPUS
from edgeloop.model.cpu import Cluster, fit_to_hardware
from tests.hardware.waiting import wait_until

NEIGHBOURS = ["0-1", "0-1", "2-3", "2-3", "4-5", "4-5"]  # as on Intel's 12th generation and later
HALVES = ["0,3", "1,4", "2,5"] * 2


def with_hyperthreads(siblings):
    machine = FakeMachine()
    for cpu, listed in enumerate(siblings):
        machine.policies.append(FakePolicy(machine, X86_DRIVERS["intel_pstate"], [cpu], (800_000, 3_000_000)))
        machine.add(f"{CPUS}/cpu{cpu}/topology/thread_siblings_list", listed)
    return machine


def big_little(little_khz=1_800_000, big_khz=2_400_000):
    machine = FakeMachine()
    driver = Driver(name="cpufreq-dt", governor="ondemand", lists_steps=True)
    for cpus, top, capacity in ((range(4), little_khz, 410), (range(4, 8), big_khz, 1024)):
        machine.policies.append(FakePolicy(machine, driver, cpus, (400_000, top)))
        machine.add(f"{CPUS}/cpu{cpus[0]}/cpu_capacity", capacity)
    return machine


@pytest.mark.parametrize(("siblings", "working"), [(NEIGHBOURS, (0, 2, 4)), (HALVES, (0, 1, 2))])
def test_a_core_counts_once_and_its_other_thread_rests(opened, siblings, working):
    machine = with_hyperthreads(siblings)
    assert any(finding.detail.startswith("3 cores") for finding in examine(machine))
    with opened(machine, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == working
        assert len(hardware.cpu.limits) == 3
        hardware.cpu.set_clocks([3e9] * 3)
        expected = [3_000_000 if cpu in working else 800_000 for cpu in range(6)]
        wait_until(lambda: [policy.clock for policy in machine.policies] == expected)


def test_the_user_may_choose_threads_and_other_cores_are_left_alone(opened):
    machine = with_hyperthreads(NEIGHBOURS)
    with opened(machine, cpu="hardware", cpus=cpus_of_flag("0-1, 3")) as hardware:
        assert hardware.cpu.core_ids == (0, 1, 3)
        hardware.cpu.set_clocks([8e8] * 3)
        wait_until(lambda: [policy.clock for policy in machine.policies] == [800_000] * 4 + [3_000_000] * 2)
    with (
        pytest.raises(RunError, match=r"CPU 6-7 is absent.*choose among 0-5"),
        opened(machine, cpu="hardware", cpus={6, 7}),
    ):
        pass


@pytest.mark.parametrize("machine", [big_little(), big_little(little_khz=1_900_000, big_khz=1_800_000)])
def test_the_big_cores_come_first(opened, machine):
    with opened(machine, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == (4, 5, 6, 7, 0, 1, 2, 3)
    with opened(machine, cpu="hardware", cpus=cpus_of_flag("0-3")) as hardware:
        assert hardware.cpu.core_ids == (0, 1, 2, 3)


@pytest.mark.parametrize("order", [1, -1], ids=["little first, as a released profile", "big first"])
def test_a_profile_describes_the_right_cluster_in_either_order(opened, order):
    little = Cluster(cores=4, max_frequency=1.8e9, idle_power=1.0)
    big = Cluster(cores=4, max_frequency=2.4e9, idle_power=2.0)
    with opened(big_little(), cpu="hardware") as hardware:
        fitted = fit_to_hardware([little, big][::order], hardware.cpu.limits)
    assert [(cluster.max_frequency, cluster.steps[0].idle_power) for cluster in fitted] == [(2.4e9, 2), (1.8e9, 1)]


def test_lists_of_cpus():
    assert format_cpus(cpus_of_flag("8,0-3,2,5")) == "0-3,5,8"
    for text in ("", "3-1", "0-999999", "a", "1,,2", "-1"):
        with pytest.raises(InputError, match="like 4-7"):
            cpus_of_flag(text)
    with pytest.raises(InputError, match="only with a real CPU"):
        cpus_of_flag("0", sets_clocks=False)
