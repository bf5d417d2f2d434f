"""Calibrating by measurement, on fake machines whose true power is known."""

import tomllib
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pytest

from edgeloop.calibration.inputs import choose_inputs
from edgeloop.calibration.machine import Plan, calibrate_machine
from edgeloop.calibration.result import as_profile
from edgeloop.calibration.stopwatch import Run, WorkloadError
from edgeloop.errors import InputError, RunError
from edgeloop.hardware.choice import HardwareChoice
from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.machines import IDLE_WATTS, KAPPA, FakeMachine, FakePi
from edgeloop.hardware.fakes.sensors import add_ina
from edgeloop.hardware.meters import command, meter
from edgeloop.hardware.operating_system import CPUFREQ
from edgeloop.model.task_costs import Cost, run_time
from edgeloop.scenario.profiles import Profile, load_profile


class Output(NamedTuple):
    table: dict  # the file as plain TOML
    profile: Profile  # the file as a scenario reads it


@pytest.fixture
def calibrated(tmp_path, monkeypatch):
    """Calibrates a fake, and reads the file back."""
    monkeypatch.setattr(meter, "POLL_PERIOD", 0.002)
    monkeypatch.setattr(meter, "SLOW_POLL_PERIOD", 0.002)

    def run(machine, spec=None, work=None, sizes=(), cpus=None, **radio_tests):
        """`work` gives the Run of a made-up workload, from its input and its number of cores."""

        @contextmanager
        def open_stopwatch(_name, cpus):
            yield lambda data: work(data, len(cpus))

        inputs = choose_inputs(["work"] if work else [], samples=(), sizes=sizes)
        choice = HardwareChoice(meter=spec, state_dir=tmp_path, cpus=cpus)
        plan = Plan(choice=choice, inputs=inputs, open_stopwatch=open_stopwatch, seconds=0.001, **radio_tests)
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
    assert profile.clusters[0].partial_powers == tuple(
        pytest.approx([IDLE_WATTS + busy * KAPPA * clock**3 for busy in (1, 2, 3)], rel=1e-3) for clock in clocks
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
    big, little = calibrated(machine, "ina").profile.clusters
    assert little.steps[-1] == pytest.approx((2e9, 1.5 + 3 * KAPPA * 8e27, 1.5))
    assert big.steps[-1] == pytest.approx((3e9, 0.5 + KAPPA * 27e27, 0.5))


def test_a_throttled_step_is_marked(calibrated):
    pi = metered(FakePi("pi-zero-2w"))
    pi.firmware.throttle(0b100)
    table = calibrated(pi, "ina").table
    assert table["clusters"][0]["steps"][-1]["estimated"] == ["busy"]
    assert "Doubtful: at 1 GHz the CPU was throttled and ran at 600 MHz." in table["notes"]


def test_powers_between_the_measured_numbers_of_cores_are_marked(calibrated):
    machine = metered(FakeMachine())
    driver = Driver(name="pinned", governor="powersave", governors="powersave", lists_steps=True)
    machine.policies = [FakePolicy(machine, driver, cpus=range(6), steps=[1_000_000])]
    table, profile = calibrated(machine, "ina")
    assert profile.clusters[0].partial_powers[0][4] == pytest.approx(IDLE_WATTS + 5 * KAPPA * 1e27)
    assert table["clusters"][0]["steps"][0]["estimated"] == ["busy"]
    assert "Assumed: straight lines between the powers with [1, 2, 3, 4, 6] of 6 cores busy." in table["notes"]


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_a_workloads_cost_is_found_from_its_times_at_the_clocks_that_were_set(calibrated, threads):
    pi = FakePi("pi-4b")

    def work(data, cores):
        one_thread = (90e6 + 50 * 8 * len(data)) / (pi.policies[0].clock * 1e3)
        seconds = one_thread * (0.2 + 0.8 / min(cores, threads)) + 0.012
        return Run(seconds=seconds, cpu_seconds=one_thread + 0.012, result_bytes=400 + len(data) // 100)

    table, profile = calibrated(pi, work=work)
    assert profile.workloads["work"].model_dump() == {
        "cycles": 90e6,
        "cycles_per_bit": 50,
        "fixed_time": 0.012,
        "threads": threads,
        "parallel": 0.8 if threads > 1 else 1,
        "result": 8 * 400,
        "result_ratio": 0.01,
    }
    assert not [note for note in table["notes"] if note.startswith(("Not separated", "Doubtful"))]
    assert table["clusters"][0]["estimated"] == ["kappa"]
    assert pi.policies[0].governor == "ondemand"


def test_resnet_18_on_a_pi_5_is_given_three_threads_and_fits_at_both_ends_of_the_clock(calibrated):
    """Timings from github.com/manunicholasjacob/edge-breakeven-speedup at 0356cf4, data/v2/E_threads.jsonl."""
    seconds_by_clock = {2.4e9: [0.1303, 0.0709, 0.0540, 0.0512], 1.5e9: [0.2039, 0.1087, 0.0793, 0.0686]}
    pi = FakePi("pi-5")

    def work(data, cores):
        """Between the two clocks, the time is taken to be linear in 1 / clock."""
        periods = [1 / clock for clock in seconds_by_clock]
        times = [by_cores[cores - 1] for by_cores in seconds_by_clock.values()]
        seconds = float(np.interp(1 / (pi.policies[0].clock * 1e3), periods, times))
        return Run(seconds=seconds, cpu_seconds=cores * seconds, result_bytes=0)

    cost = Cost(**calibrated(pi, work=work).profile.workloads["work"].cost_keys())
    assert cost.threads == 3
    for clock, by_cores in seconds_by_clock.items():
        predicted = [run_time(cost, 800e3, cores, clock) for cores in (1, 2, 3)]
        assert predicted == pytest.approx(by_cores[:3], rel=0.05)


def test_a_fixed_cost_is_not_overstated_at_100_kb(calibrated):
    """As cycles per bit at 32 kB, it would be over three times too high."""
    pi = FakePi("pi-5")

    def work(data, cores):
        seconds = 240e6 / (pi.policies[0].clock * 1e3)
        return Run(seconds=seconds, cpu_seconds=seconds, result_bytes=0)

    measured = calibrated(pi, work=work).profile.workloads["work"]
    assert measured.cycles + measured.cycles_per_bit * 800e3 == pytest.approx(240e6)


def test_a_lucky_spell_on_more_cores_is_not_taken_for_threads(calibrated):
    def work(data, cores):
        seconds = 0.1 if cores == 1 else 0.07
        return Run(seconds=seconds, cpu_seconds=seconds, result_bytes=0)

    assert calibrated(FakePi("pi-5"), work=work).profile.workloads["work"].threads == 1


def test_inputs_that_fail_are_left_out_and_doubts_are_noted(calibrated):
    def work(data, cores):
        if len(data) == 50_000:
            raise WorkloadError("raised ValueError: too small")
        return Run(seconds=1.0 if len(data) == 100_000 else 0.1, cpu_seconds=0.0, result_bytes=0)

    notes = "\n".join(calibrated(FakePi("pi-5"), work=work).table["notes"])
    assert "Left out: an input of work, which raised ValueError: too small, on a synthetic input of 50 kB." in notes
    assert "Doubtful: work fits poorly." in notes
    assert "Doubtful: work was off the CPU for 100% of its time." in notes


@pytest.mark.parametrize("obeys", [True, False])
def test_the_receiver_tells_whether_the_radio_obeys(calibrated, monkeypatch, obeys):
    pi = FakePi("pi-4b")
    pi.radio.obeys = obeys

    def receiver(_command, make_parser):
        parse = make_parser()
        while True:
            yield parse(f"{pi.radio.on_air - 60} dBm")

    monkeypatch.setattr(command, "samples", receiver)
    assert calibrated(pi, receiver="rssi").table["radio"] == {"obeys_tx_power": obeys, "slope": int(obeys)}
    assert pi.radio.fixed is None


def test_steps_at_which_the_sensor_clips_are_marked(calibrated):
    """An INA226 on 0.1 ohm is full at 0.82 A, which is 4.1 W."""
    pi = FakePi("pi-zero-2w")
    add_ina(pi, "ina226", lambda: 2.7 + 0.45 * len(pi.busy_cpus) * pi.policies[0].clock / 1e6, shunt=0.1)
    table = calibrated(pi, "ina:shunt=0.1").table
    assert [step.get("estimated") for step in table["clusters"][0]["steps"]] == [None] * 2 + [["busy"]] * 3
    assert "Doubtful: at 1 GHz the CPU drew more than the meter can measure." in table["notes"]
    assert any("clips at 0.82 A" in note and "smaller shunt" in note for note in table["notes"])


def test_turbo_above_the_top_step_is_marked(calibrated):
    machine = metered(FakeMachine())
    policy = FakePolicy(machine, Driver("acpi-cpufreq", "schedutil", lists_steps=True), [0], [2_800_000, 800_000])
    machine.policies = [policy]
    machine.add("/proc/cpuinfo", "flags: aperfmperf")
    machine.add(f"{CPUFREQ}/policy0/scaling_cur_freq", lambda: 3_400_000 if policy.clock > 1e6 else policy.clock)
    doubts = [note for note in calibrated(machine, "ina").table["notes"] if note.startswith("Doubtful")]
    assert doubts == ["Doubtful: at 2.8 GHz the CPU ran at 3.4 GHz."]


def test_only_the_chosen_cpus_are_calibrated(calibrated):
    [cluster] = calibrated(metered(FakePi("pi-zero-2w")), "ina", cpus={2, 3}).profile.clusters
    assert (cluster.cores, cluster.steps[-1].busy_power) == pytest.approx((2, IDLE_WATTS + 2 * KAPPA * 1e27))


def test_the_radios_draw_is_read_from_its_own_rail(calibrated):
    """The fake's rail gains 600 mW, of which the model counts 20 dBm apart."""
    pi = FakePi("pi-5")
    pi.firmware.delay = 0
    pi.policies[0].thermal_cap = 1_500_000  # one step is enough
    assert (
        "Radio: sending at 20 dBm adds 600 mW to the radio's own rail. "
        'In the scenario, set [radio] active_power = "500 mW".'
    ) in calibrated(pi, "pmic", send_to="server.example").table["notes"]
    pi.route = "eth0"
    with pytest.raises(InputError, match="leaves by eth0"):
        calibrated(pi, "pmic", send_to="server.example")


def test_a_sweep_without_permission_is_refused(calibrated):
    pi = metered(FakePi("pi-4b"))
    pi.root = False
    with pytest.raises(RunError, match="no permission"):
        calibrated(pi, "ina")


def test_with_one_clock_and_one_size_it_says_what_it_could_not_separate(calibrated):
    machine = FakeMachine()
    machine.cpus = {0, 1}
    run = Run(seconds=0.1, cpu_seconds=0.1, result_bytes=5)
    table, profile = calibrated(machine, work=lambda data, cores: run, sizes=["100kB"])
    measured = profile.workloads["work"]
    assert measured.cycles == pytest.approx(0.1 * profile.clusters[0].max_frequency, rel=1e-3)
    assert measured.cycles_per_bit == measured.fixed_time == 0
    assert table["clusters"][0]["estimated"] == ["max_frequency", "kappa"]
    notes = "\n".join(table["notes"])
    assert "Assumed: a steady clock" in notes
    assert "Not separated: fixed time from cycles" in notes
    assert "Its cost holds only near 100 kB" in notes
