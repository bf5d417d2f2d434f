"""The power meters, on fake sensors and real shell commands."""

import psutil
import pytest

from edgeloop.errors import InputError, RunError
from edgeloop.hardware import background
from edgeloop.hardware.fakes import sensors
from edgeloop.hardware.fakes.machines import IDLE_WATTS, FakeMachine, FakePi, FakeServer
from edgeloop.hardware.fakes.sensors import FakeCounter, add_ina
from edgeloop.hardware.meters import meter, rapl
from tests.hardware.waiting import wait_for_notice, wait_until


def first_reading(opened, machine, spec):
    with opened(machine, meter=spec) as hardware:
        return hardware.meter.next_reading().watts


def test_the_pmic_sums_its_rails_and_keeps_the_radios_apart(opened):
    pi = FakePi("pi-5")
    with opened(pi, meter="pmic") as hardware:
        sample = hardware.meter.next_reading()
    assert (sample.watts, sample.radio_watts) == pytest.approx((IDLE_WATTS, 0.15 * IDLE_WATTS))


@pytest.mark.parametrize(("chip", "channel"), [("ina219", 1), ("ina226", 1), ("ina3221", 2)])
def test_an_ina_is_corrected_for_its_shunt(opened, chip, channel):
    pi = FakePi("pi-4b")
    add_ina(pi, "ina219", lambda: 9.0)
    add_ina(pi, chip, lambda: 3.5, address=0x41, shunt=0.1)
    assert first_reading(opened, pi, f"ina:address=0x41,channel={channel}") == pytest.approx(35)
    assert first_reading(opened, pi, f"ina:address=0x41,channel={channel},shunt=0.1") == pytest.approx(3.5)
    with pytest.raises(InputError, match="ina:address=0x40 or ina:address=0x41"):
        first_reading(opened, pi, "ina")
    with pytest.raises(RunError, match="no sensor matches"):
        first_reading(opened, pi, "ina:address=0x44")


class FakeClock:
    """Stands in for the module `time`."""

    now = 0.0

    def monotonic(self):
        return self.now


@pytest.fixture
def sample_after_a_second(monkeypatch):
    """Takes RAPL's next sample after one second of made-up time."""
    clock = FakeClock()
    monkeypatch.setattr(rapl, "time", clock)
    monkeypatch.setattr(sensors, "time", clock)

    def sample(samples):
        clock.now += 1
        return getattr(next(samples), "watts", None)

    return sample


@pytest.mark.parametrize("driver", ["intel_pstate", "amd-pstate"])
def test_rapl_counts_each_package_once_across_a_wrap(driver, sample_after_a_second):
    server = FakeServer(driver)
    FakeCounter(lambda: 30).show_as(server, "intel-rapl:2", "package-1")
    server.package.energy = server.package.span - 2.5e6 * IDLE_WATTS
    samples = rapl.samples(server)
    assert sample_after_a_second(samples) is None
    assert [sample_after_a_second(samples) for _ in range(3)] == pytest.approx([30 + IDLE_WATTS] * 3)


def test_rapl_drops_a_wrap_of_unknown_range(sample_after_a_second):
    server = FakeServer("amd-pstate")
    server.remove("*/max_energy_range_uj")
    server.package.energy = server.package.span - 1.5e6 * IDLE_WATTS
    samples = rapl.samples(server)
    assert [sample_after_a_second(samples) for _ in range(3)] == [None, None, pytest.approx(IDLE_WATTS)]


def test_rapl_tells_a_repeated_die_from_a_real_one(sample_after_a_second):
    machine = FakeMachine()
    shared = FakeCounter(lambda: 10)
    own = FakeCounter(lambda: 7)
    for number, counter in enumerate([shared, shared, own]):
        counter.show_as(machine, f"intel-rapl:{number}", f"package-0-die-{number}")
    samples = rapl.samples(machine)
    assert [sample_after_a_second(samples) for _ in range(2)] == [None, pytest.approx(17)]


def test_rapl_as_a_meter(opened):
    with opened(FakeServer("intel_pstate"), meter="rapl") as hardware:
        wait_until(lambda: hardware.meter.take_mean().watts == pytest.approx(IDLE_WATTS, rel=0.05))


@pytest.mark.parametrize(
    "command",
    ["echo 3.25", "printf 3.25", "echo banner; echo 3250 mW", "while echo 3.25; do sleep 0.01; done | cat"],
)
def test_a_command_that_prints_once_or_for_ever(opened, command):
    assert first_reading(opened, FakeMachine(), f"command:{command}") == 3.25


def test_a_command_is_run_again(opened, tmp_path):
    file = tmp_path / "watts"
    file.write_text("1")
    with opened(FakeMachine(), meter=f"command:cat {file}") as hardware:
        file.write_text("2")
        wait_until(lambda: hardware.meter.take_mean().watts == pytest.approx(2))


def test_a_command_that_falls_silent_is_not_believed_and_is_ended(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(meter, "MAX_READING_AGE", 0.1)
    spec = f"command:echo $$ >{tmp_path}/pid; echo 2; exec sleep 60"
    with opened(FakeMachine(), meter=spec) as hardware, monkeypatch.context() as patch:
        patch.setattr(background, "MAX_READING_AGE", 0.1)
        wait_for_notice(hardware.meter, "no answer")
        wait_until(lambda: hardware.meter.take_mean() == (None, 0))
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_a_hanging_sensor_does_not_stall_the_caller(opened, short_lived_readings):
    pi = FakePi("pi-5")
    with opened(pi, meter="pmic") as hardware:
        with pi.hanging("vcgencmd *"):
            wait_for_notice(hardware.meter, "the pmic meter: no answer")
            wait_until(lambda: hardware.meter.take_mean() == (None, 0))
        wait_for_notice(hardware.meter, "answers again")


def test_a_failed_firmware_call_is_no_reading(opened, short_lived_readings):
    pi = FakePi("pi-5")
    with opened(pi, meter="pmic") as hardware:
        pi.firmware.broken = True
        wait_until(lambda: hardware.meter.take_mean() == (None, 0))
        wait_for_notice(hardware.meter, "the pmic meter")


def unprivileged(machine):
    machine.root = False
    return machine


@pytest.mark.parametrize(
    ("machine", "spec", "error", "words"),
    [
        (FakePi("pi-4b"), "pmic", RunError, "only a Pi 5"),
        (unprivileged(FakePi("pi-5")), "pmic", RunError, "usermod -aG video"),
        (FakeMachine(), "pmic", RunError, "not installed"),
        (FakeMachine(), "rapl", RunError, "modprobe intel_rapl_msr"),
        (unprivileged(FakeServer("intel_pstate")), "rapl", RunError, "no permission to read"),
        (FakeMachine(), "ina", RunError, "new_device"),
        (FakeMachine(), "command:echo broken; exit 1", RunError, "printed 'broken'"),
        (FakeMachine(), "command:echo nan; echo -3", RunError, "no reading"),
        (FakeMachine(), "command:", InputError, "prints watts"),
        (FakeMachine(), "pmci", InputError, "did you mean 'pmic'"),
        (FakeMachine(), "rapl:dram", InputError, "no settings"),
        (FakeMachine(), "ina:shunt=0", InputError, "in ohms"),
        (FakeMachine(), "ina:chanel=2", InputError, "did you mean 'channel'"),
        (FakeMachine(), "command,feild=power:true", InputError, "did you mean 'field'"),
        (FakeMachine(), "command,unit=V:true", InputError, "not a unit of power"),
        (FakeMachine(), "command,field=power:echo volts 3", RunError, "printed 'volts 3'"),
        (FakeMachine(), "rapl,field=power", InputError, "no settings"),
    ],
)
def test_a_meter_that_cannot_work_says_why(opened, machine, spec, error, words):
    with pytest.raises(error, match=words):
        first_reading(opened, machine, spec)
