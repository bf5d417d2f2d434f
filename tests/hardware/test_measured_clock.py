"""The measured clock, and its comparison with the applied one."""

import itertools

import pytest

from edgeloop.hardware.fakes.machines import FakePi, FakeServer
from edgeloop.hardware.measured_clock import PROC_STAT, ClockComparison, measure_clocks
from edgeloop.hardware.operating_system import CPUFREQ
from tests.hardware.waiting import wait_for_notice, wait_until


def test_a_pi_that_runs_above_the_step_it_accepted_is_noticed(opened):
    pi = FakePi("pi-4b")
    firmware = pi.commands["vcgencmd"]
    pi.commands["vcgencmd"] = lambda query: "frequency(0)=1500000000" if "measure_clock" in query else firmware(query)
    with opened(pi, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([1e9])
        wait_for_notice(hardware.health, "the clock measures 1.5 GHz where 1 GHz was applied")
        hardware.cpu.set_clocks([1.5e9])
        wait_for_notice(hardware.health, "measures as applied again")


def test_turbo_on_a_server_is_noticed(opened):
    server = FakeServer("acpi-cpufreq")
    server.add(f"{CPUFREQ}/policy0/scaling_cur_freq", 3_400_000)
    with opened(server, cpu="hardware") as hardware:
        hardware.cpu.set_clocks([3e9])
        wait_for_notice(hardware.health, "3.4 GHz where 3 GHz was applied, so modelled times and power are off")


def test_cpus_that_rest_are_not_averaged_in(opened):
    with opened(FakeServer("intel_pstate"), cpu="hardware") as hardware:
        hardware.cpu.set_clocks([3e9, 2e9])
        wait_until(lambda: hardware.health.read().clock == 2.5e9)


def test_an_idle_x86_cpu_is_not_measured():
    server = FakeServer("intel_pstate")
    ticks = itertools.count()
    server.add(PROC_STAT, lambda: f"cpu 9 9 9 9 9\ncpu0 {next(ticks)} 0 0 7 0\ncpu1 5 0 0 {next(ticks)} 0\nintr 1")
    assert measure_clocks(server, cpus={0, 1}) == {0: 3.45e9}


def test_a_clock_that_changes_between_readings_raises_no_alarm(opened):
    pi = FakePi("pi-4b")
    clocks = itertools.cycle([6e8, 1.8e9, 1.2e9])
    readings = []
    firmware = pi.commands["vcgencmd"]

    def answer_and_then_switch(query):
        answer = firmware(query)
        if "measure_clock" in query:
            clock = next(clocks)
            hardware.cpu.set_clocks([clock])
            wait_until(lambda: pi.policies[0].clock * 1e3 == clock)
            readings.append(answer)
        return answer

    with opened(pi, cpu="hardware") as hardware:
        pi.commands["vcgencmd"] = answer_and_then_switch
        wait_until(lambda: len(readings) > 12)
        pi.commands["vcgencmd"] = firmware
        assert hardware.health.notices() == []


@pytest.mark.parametrize(
    ("measured", "disagrees"),
    [([1.0, 1.0, 0.5, 1.0, 1.0], False), ([0.9, 0.9], False), ([0.9, 0.9, 0.9], True), ([0.98] * 5, False)],
)
def test_it_takes_several_readings_that_are_off(measured, disagrees):
    comparison = ClockComparison()
    for gigahertz in measured:
        comparison.add({0: gigahertz * 1e9, 1: 5e9}, applied={0: 1e9, 1: None})
    assert (comparison.disagreement() is not None) == disagrees
