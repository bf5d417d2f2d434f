"""The cpufreq backend, on fake boards and servers."""

import pytest

from edgeloop.errors import RunError
from edgeloop.hardware.fakes.cpufreq import FakePolicy
from edgeloop.hardware.fakes.machines import BOARDS, X86_DRIVERS, FakeMachine, FakePi, FakeServer
from edgeloop.model.cpu import fit_to_hardware
from edgeloop.scenario.profiles import load_profile
from tests.hardware.waiting import wait_for_notice, wait_until


@pytest.mark.parametrize("board", BOARDS)
def test_a_board_has_one_clock_with_the_steps_of_its_profile(board, opened, tmp_path):
    pi = FakePi(board)
    profile = load_profile(board, tmp_path)
    with opened(pi, cpu="hardware") as hardware:
        assert fit_to_hardware(profile.clusters, hardware.cpu.limits) == profile.clusters
        assert hardware.cpu.core_ids == (0, 1, 2, 3)
        second_step = hardware.cpu.limits[0].clocks[1]
        assert hardware.cpu.set_clocks([second_step - 5e7]) == [second_step]
        wait_until(lambda: pi.policies[0].clock * 1e3 == second_step)
    assert pi.policies[0].governor == "ondemand"


@pytest.mark.parametrize("old_kernel", [False, True])
@pytest.mark.parametrize("driver", X86_DRIVERS)
def test_each_x86_driver_is_held_and_released(driver, old_kernel, opened):
    server = FakeServer(driver)
    for policy in server.policies:
        policy.refuses_crossed_limits = old_kernel
    earlier_settings = [(policy.governor, policy.limits) for policy in server.policies]
    lowest_khz, highest_khz = server.policies[0].limits
    with opened(server, cpu="hardware") as hardware:
        clocks = hardware.cpu.limits[0].clocks
        assert [cluster.cores for cluster in hardware.cpu.limits] == [1] * 4
        assert (clocks[0], clocks[-1]) == (lowest_khz * 1e3, highest_khz * 1e3)
        for clock in (clocks[1], clocks[-1], clocks[0]):
            hardware.cpu.set_clocks([clock] * 4)
            wait_until(lambda clock=clock: all(policy.clock * 1e3 == clock for policy in server.policies))
        assert (server.policies[0].governor == "userspace") == (driver in ("intel_cpufreq", "acpi-cpufreq"))
        assert hardware.cpu.notices() == []
    wait_until(lambda: [(policy.governor, policy.limits) for policy in server.policies] == earlier_settings)


def test_it_writes_only_on_change(opened):
    pi = FakePi("pi-4b")
    with opened(pi, cpu="hardware") as hardware:
        for clock in (9e8, 8.5e8, 9e8, 1e9, 1e9):
            [given] = hardware.cpu.set_clocks([clock])
            wait_until(lambda given=given: pi.policies[0].clock * 1e3 == given)
    assert [value for _, value in pi.changes] == ["userspace", "900000", "1000000", "ondemand"]


def test_only_the_cpus_open_to_the_process_are_taken(opened):
    server = FakeServer("acpi-cpufreq")
    server.cpus = {2, 3}
    with opened(server, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == (2, 3)
        assert [policy.governor for policy in server.policies] == ["schedutil"] * 2 + ["userspace"] * 2


@pytest.mark.parametrize("echoes", [False, True], ids=["old kernel", "new kernel"])
def test_a_switch_that_fails_silently_is_found_by_reading_back(opened, echoes):
    pi = FakePi("pi-4b")
    pi.policies[0].echoes_request = echoes
    pi.policies[0].stuck = True
    with opened(pi, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([6e8])
        wait_for_notice(hardware.cpu, "its driver failed")
        assert hardware.cpu.set_clocks([7e8]) == [1.8e9]


def test_a_pinned_clock_that_heat_caps_is_noticed(opened):
    server = FakeServer("intel_pstate")
    with opened(server, cpu="hardware") as hardware:
        server.policies[0].thermal_cap = 2_000_000
        hardware.cpu.set_clocks([3e9])
        wait_for_notice(hardware.cpu, "throttled")
        assert hardware.cpu.set_clocks([3e9]) == [2e9]


@pytest.mark.parametrize("echoes", [False, True], ids=["old kernel", "new kernel"])
@pytest.mark.parametrize(
    "make_machine", [lambda: FakeServer("acpi-cpufreq"), lambda: FakePi("pi-4b")], ids=["x86", "pi"]
)
def test_a_cap_shows_under_the_userspace_governor(opened, make_machine, echoes):
    machine = make_machine()
    machine.policies[0].echoes_request = echoes
    with opened(machine, cpu="hardware") as hardware:
        machine.policies[0].thermal_cap = 1_400_000
        hardware.cpu.set_clocks([3e9])
        wait_for_notice(hardware.cpu, "throttled or limited")
        assert hardware.cpu.set_clocks([3e9]) == [1.4e9]


def test_the_step_that_stands_for_turbo_is_never_set(opened):
    machine = FakeMachine()
    FakePolicy(machine, X86_DRIVERS["acpi-cpufreq"], cpus=[0], steps=(2_801_000, 2_800_000, 800_000))
    with opened(machine, cpu="hardware") as hardware:
        assert hardware.cpu.limits[0].clocks == (8e8, 2.8e9)
        assert hardware.cpu.set_clocks([3e9]) == [2.8e9]


def test_a_cpu_that_goes_offline_leaves_the_others_working(opened):
    server = FakeServer("acpi-cpufreq")
    with opened(server, cpu="hardware") as hardware:
        server.policies[0].online.clear()
        hardware.cpu.set_clocks([2.2e9] * 4)
        wait_for_notice(hardware.cpu, "policy0: cannot set the clock")
        wait_until(lambda: server.policies[1].clock == 2_200_000)
        server.policies[0].online.append(0)
        wait_until(lambda: server.policies[0].clock == 2_200_000)


def test_a_hanging_switch_does_not_stall_the_caller(opened, short_lived_readings):
    pi = FakePi("pi-5")
    with opened(pi, cpu="hardware") as hardware, pi.hanging("*/scaling_setspeed"):
        hardware.cpu.set_clocks([1.5e9])
        wait_for_notice(hardware.cpu, "no answer")
        wait_until(lambda: hardware.cpu.set_clocks([1.5e9]) == [2.4e9])


def test_a_missing_driver_or_permission_names_the_remedy(opened):
    with (
        pytest.raises(RunError, match=r"no cpufreq driver.*--cpu simulated"),
        opened(FakeMachine(), cpu="hardware"),
    ):
        pass
    pi = FakePi("pi-4b")
    pi.root = False
    with pytest.raises(RunError, match=r"no permission.*sudo chgrp"), opened(pi, cpu="hardware"):
        pass
    assert pi.changes == []
