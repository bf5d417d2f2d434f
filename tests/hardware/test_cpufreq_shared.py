"""Runs on a fake here, and on the real kernel in the guest, which keeps the fake honest."""

import errno
import subprocess
from contextlib import contextmanager

import pytest

from edgeloop.errors import RunError
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.machines import FakeMachine
from edgeloop.hardware.operating_system import CPUFREQ, OperatingSystem
from edgeloop.hardware.saved import restore_left_over
from edgeloop.model.cpu import ClusterLimits
from tests.hardware.waiting import wait_for_notice, wait_until
from tests.kernel.guest import inside_guest

STEPS_KHZ = (1_500_000, 1_200_000, 900_000, 600_000)
CLOCKS_HZ = (6e8, 9e8, 1.2e9, 1.5e9)
INITIAL_SETTINGS = {"scaling_governor": "schedutil", "scaling_max_freq": "1500000", "scaling_min_freq": "600000"}
CPU_2_ONLINE = "/sys/devices/system/cpu/cpu2/online"
with_and_without_userspace = pytest.mark.parametrize("kernel", ["userspace", "pinned"], indirect=True)


class Kernel:
    """The cpufreq files of a machine where CPUs 0 and 1 share policy0, and CPU 2 has its own."""

    def __init__(self, operating_system, unplug_cpu_2, plug_cpu_2_in):
        self.operating_system = operating_system
        self.unplug_cpu_2 = unplug_cpu_2
        self.plug_cpu_2_in = plug_cpu_2_in

    def read(self, file, policy=0):
        return self.operating_system.read(f"{CPUFREQ}/policy{policy}/{file}")

    def write(self, file, value):
        self.operating_system.write(f"{CPUFREQ}/policy0/{file}", value)


@contextmanager
def _fake_kernel(has_userspace):
    machine = FakeMachine()
    governors = "userspace performance schedutil" if has_userspace else "performance schedutil"
    driver = Driver(name="acpi-cpufreq", governor="schedutil", governors=governors, lists_steps=True)
    FakePolicy(machine, driver, cpus=[0, 1], steps=STEPS_KHZ)
    policy_2 = FakePolicy(machine, driver, cpus=[2], steps=STEPS_KHZ)
    yield Kernel(machine, unplug_cpu_2=policy_2.online.clear, plug_cpu_2_in=lambda: policy_2.online.append(2))


@contextmanager
def _real_kernel(has_userspace):
    operating_system = OperatingSystem()
    kernel = Kernel(
        operating_system,
        unplug_cpu_2=lambda: operating_system.write(CPU_2_ONLINE, 0),
        plug_cpu_2_in=lambda: operating_system.write(CPU_2_ONLINE, 1),
    )
    if not has_userspace:
        subprocess.run(["rmmod", "cpufreq_userspace"], check=True)
    yield kernel
    kernel.plug_cpu_2_in()
    for file, value in INITIAL_SETTINGS.items():
        kernel.write(file, value)
    if not has_userspace:
        subprocess.run(["insmod", "/run/modules/cpufreq_userspace.ko"], check=True)


@pytest.fixture
def kernel(request):
    """It has the userspace governor, unless the test's parameter is "pinned"."""
    has_userspace = getattr(request, "param", "userspace") != "pinned"
    open_kernel = _real_kernel if inside_guest() else _fake_kernel
    with open_kernel(has_userspace) as kernel:
        yield kernel


def errno_of(action, *arguments):
    with pytest.raises(OSError) as error:
        action(*arguments)
    return error.value.errno


def test_setspeed_needs_the_userspace_governor(kernel):
    assert kernel.read("scaling_setspeed") == "<unsupported>"
    assert errno_of(kernel.write, "scaling_setspeed", 900_000) == errno.EINVAL
    assert errno_of(kernel.write, "scaling_governor", "nonsense") == errno.EINVAL


def test_a_request_is_clamped_and_rounded_up(kernel):
    kernel.write("scaling_governor", "userspace")
    for asked, given in [(1_000_000, "1200000"), (1500, "600000"), (9_000_000, "1500000")]:
        kernel.write("scaling_setspeed", asked)
        assert kernel.read("scaling_setspeed") == given


def test_the_maximum_rounds_down_and_wins(kernel):
    kernel.write("scaling_max_freq", 1_000_000)
    wait_until(lambda: kernel.read("scaling_max_freq") == "900000")
    kernel.write("scaling_max_freq", 900_000)
    kernel.write("scaling_min_freq", 1_200_000)
    wait_until(lambda: kernel.read("scaling_min_freq") == kernel.read("scaling_max_freq") == "900000")
    kernel.write("scaling_max_freq", 1_500_000)
    wait_until(lambda: kernel.read("scaling_min_freq") == "1200000")


def test_an_offline_policy_is_passed_over(kernel, opened):
    kernel.unplug_cpu_2()
    assert errno_of(kernel.read, "scaling_governor", 2) == errno.EBUSY
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == (0, 1)


def test_a_cpu_that_goes_offline_in_a_run_does_not_block_the_next(kernel, opened, tmp_path):
    with opened(kernel.operating_system, cpu="hardware"):
        kernel.unplug_cpu_2()
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == (0, 1)
    kernel.plug_cpu_2_in()
    restore_left_over(tmp_path, kernel.operating_system)
    assert kernel.read("scaling_governor", policy=2) == "schedutil"


@with_and_without_userspace
def test_clocks_are_set_and_the_settings_come_back(kernel, opened):
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        assert hardware.cpu.limits == (ClusterLimits(2, CLOCKS_HZ), ClusterLimits(1, CLOCKS_HZ))
        for asked, given in [(1e9, 1.2e9), (0, 6e8), (9e9, 1.5e9), (9e8, 9e8)]:
            wait_until(lambda asked=asked, given=given: hardware.cpu.set_clocks([asked]) == [given])
            wait_until(lambda given=given: int(kernel.read("scaling_cur_freq")) * 1e3 == given)
        wait_until(lambda: kernel.read("scaling_cur_freq", policy=2) == "600000")
    wait_until(lambda: {file: kernel.read(file) for file in INITIAL_SETTINGS} == INITIAL_SETTINGS)


def test_an_earlier_userspace_clock_comes_back(kernel, opened):
    kernel.write("scaling_governor", "userspace")
    kernel.write("scaling_setspeed", 900_000)
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([1.5e9])
        wait_until(lambda: kernel.read("scaling_setspeed") == "1500000")
    assert kernel.read("scaling_setspeed") == "900000"


@with_and_without_userspace
def test_limits_that_were_set_beforehand_are_kept(kernel, opened):
    kernel.write("scaling_max_freq", 1_200_000)
    wait_until(lambda: kernel.read("scaling_max_freq") == "1200000")
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        assert hardware.cpu.core_ids == (2, 0, 1)  # the faster first
        assert hardware.cpu.limits[1].clocks == CLOCKS_HZ[:3]
        hardware.cpu.set_clocks([6e8, 6e8])
        wait_until(lambda: kernel.read("scaling_cur_freq") == "600000")
    wait_until(lambda: kernel.read("scaling_max_freq") == "1200000")


@pytest.mark.parametrize(
    ("kernel", "file", "value", "notice"),
    [
        ("userspace", "scaling_governor", "performance", "another service set the governor to 'performance'"),
        ("pinned", "scaling_max_freq", 1_500_000, "another service changed the frequency limits"),
    ],
    indirect=["kernel"],
)
def test_another_services_change_is_noticed_and_undone(kernel, opened, file, value, notice):
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([9e8])
        wait_until(lambda: kernel.read("scaling_cur_freq") == "900000" and kernel.read(file) != "1500000")
        kernel.write(file, value)
        wait_for_notice(hardware.cpu, notice)
        wait_until(lambda: kernel.read(file) != str(value) and kernel.read("scaling_cur_freq") == "900000")


def test_a_lowered_limit_shows_in_the_clock_that_is_reported(kernel, opened):
    with opened(kernel.operating_system, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([1.5e9])
        kernel.write("scaling_max_freq", 900_000)
        wait_for_notice(hardware.cpu, "at 900 MHz where 1.5 GHz was asked")
        wait_until(lambda: hardware.cpu.set_clocks([1.5e9]) == [9e8])
        kernel.write("scaling_max_freq", 1_500_000)
        wait_for_notice(hardware.cpu, "follows its requests again")
        wait_until(lambda: hardware.cpu.set_clocks([1.5e9]) == [1.5e9])


def test_two_agents_cannot_share_a_clock(kernel, opened, tmp_path):
    second = HardwareChoice(cpu="hardware", state_dir=tmp_path / "second")
    with opened(kernel.operating_system, cpu="hardware"):
        with pytest.raises(RunError, match="another agent"), open_hardware(second, kernel.operating_system):
            pass
        assert kernel.read("scaling_governor") == "userspace"
    assert kernel.read("scaling_governor") == "schedutil"
