"""Calibrating by measurement, on fake machines whose true power is known."""

import tomllib
from typing import NamedTuple

import pytest

from edgeloop.calibration import measure
from edgeloop.calibration.machine import Plan, calibrate_machine
from edgeloop.calibration.result import as_profile
from edgeloop.errors import RunError
from edgeloop.hardware.choice import HardwareChoice
from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.machines import IDLE_WATTS, KAPPA, FakeMachine, FakePi
from edgeloop.hardware.fakes.sensors import add_ina
from edgeloop.hardware.meters import command, meter
from edgeloop.scenario.profiles import Profile, load_profile
from edgeloop.tasks.workloads import load_workloads


class Output(NamedTuple):
    table: dict  # the file as plain TOML
    profile: Profile  # the file as a scenario reads it


@pytest.fixture
def calibrated(tmp_path, monkeypatch):
    """Calibrates a fake, and reads the file back."""
    monkeypatch.setattr(meter, "POLL_PERIOD", 0.002)

    def run(machine, spec=None, workloads=(), receiver=None):
        choice = HardwareChoice(meter=spec, state_dir=tmp_path)
        plan = Plan(choice=choice, workloads=dict(workloads), seconds=0.001, receiver=receiver)
        text = as_profile(calibrate_machine(plan, machine, progress=lambda line: None))
        (tmp_path / "out.toml").write_text(text)
        return Output(table=tomllib.loads(text), profile=load_profile("out.toml", tmp_path))

    return run


def metered(machine):
    add_ina(machine, "ina219", machine.watts)
    return machine


def test_a_sweep_finds_the_power_of_each_step(calibrated):
    pi = metered(FakePi("pi-zero-2w"))
    table, profile = calibrated(pi, "ina")
    clocks = (6e8, 7e8, 8e8, 9e8, 1e9)
    assert profile.clusters[0].steps == tuple(
        (clock, pytest.approx(IDLE_WATTS + 4 * KAPPA * clock**3, rel=1e-3), IDLE_WATTS) for clock in clocks
    )
    assert table["clusters"][0]["fit"]["kappa"] / KAPPA == pytest.approx(1, rel=1e-3)
    assert table["clusters"][0]["switch_time"].endswith(" ms")
    assert pi.policies[0].governor == "ondemand"


def test_unlike_clusters_share_the_idle_power(calibrated):
    machine = metered(FakeMachine())
    driver = Driver(name="pinned", governor="powersave", governors="powersave", lists_steps=True)
    machine.policies = [
        FakePolicy(machine, driver, cpus=[0, 1, 2], steps=[1_000_000, 2_000_000]),
        FakePolicy(machine, driver, cpus=[3], steps=[1_000_000, 3_000_000]),
    ]
    little, big = calibrated(machine, "ina").profile.clusters
    assert little.steps[-1] == pytest.approx((2e9, 1.5 + 3 * KAPPA * 8e27, 1.5))
    assert big.steps[-1] == pytest.approx((3e9, 0.5 + KAPPA * 27e27, 0.5))


def test_a_throttled_step_is_marked(calibrated):
    pi = metered(FakePi("pi-zero-2w"))
    pi.firmware.throttle(0b100)
    table = calibrated(pi, "ina").table
    assert table["clusters"][0]["steps"][-1]["estimated"] == ["busy"]
    assert "Doubtful: at 1 GHz the CPU was throttled and ran at 600 MHz." in table["notes"]


def test_cycles_are_cpu_time_at_the_top_step(calibrated, monkeypatch):
    cpu_seconds = 0.0
    monkeypatch.setattr(measure.time, "process_time", lambda: cpu_seconds)

    def work(data):
        """Takes 50 cycles for each bit, at a Pi 4's top step."""
        nonlocal cpu_seconds
        cpu_seconds += 8 * len(data) * 50 / 1.8e9

    table, profile = calibrated(FakePi("pi-4b"), workloads={"work": work, "fussy": bytes.decode})
    assert profile.cycles_per_bit == {"work": 50}
    assert any("fussy, which raised UnicodeDecodeError" in note for note in table["notes"])
    assert table["clusters"][0]["estimated"] == ["kappa"]


@pytest.mark.parametrize("obeys", [True, False])
def test_the_receiver_tells_whether_the_radio_obeys(calibrated, monkeypatch, obeys):
    pi = FakePi("pi-4b")
    pi.radio.obeys = obeys

    def receiver(_command, parse):
        while True:
            yield parse(f"{pi.radio.on_air - 60} dBm")

    monkeypatch.setattr(command, "samples", receiver)
    assert calibrated(pi, receiver="rssi").table["radio"] == {"obeys_tx_power": obeys, "slope": int(obeys)}
    assert pi.radio.fixed is None


def test_a_sweep_without_permission_is_refused(calibrated):
    pi = metered(FakePi("pi-4b"))
    pi.root = False
    with pytest.raises(RunError, match="no permission"):
        calibrated(pi, "ina")


def test_a_machine_with_nothing_still_gives_cycles_per_bit(calibrated):
    machine = FakeMachine()
    machine.cpus = {0, 1}
    table, profile = calibrated(machine, workloads=load_workloads())
    assert profile.cycles_per_bit["compress"] > profile.cycles_per_bit["edges"] > 0
    assert table["clusters"][0]["estimated"] == ["max_frequency", "kappa"]
    assert any("Assumed: a steady clock" in note for note in table["notes"])
