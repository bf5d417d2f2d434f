"""Each fault gets its own cause and no other, beside boards that pass."""

import json
import math

import pytest

from edgeloop.experiments.check.report import as_text
from tests.check.boards import CYCLES, DEVICE_CPU, IDLE_WATTS, CheckedLab, Traits

WARNING = "its traffic to 192.168.1.10 leaves by eth0 \x1b[2J[bold]; bench-7 has /home/ada/x"

FAULTS = {
    "absent": (Traits(joins_at=math.inf), {"never joined"}),
    "fan": (Traits(extra_idle_watts=1.0), {"idle power off"}),
    "hungry": (Traits(busy_factor=1.6), {"busy power off"}),
    "shunt": (Traits(meter_factor=10), {"idle power off", "busy power off"}),
    "hungry radio": (Traits(joules_per_byte=5e-5), {"radio power off"}),
    "slow": (Traits(time_factor=1.4), {"workload slower than its stated cost"}),
    "fast": (Traits(time_factor=0.6), {"workload faster than its stated cost"}),
    "stalled": (Traits(time_factor=30, meter=None), {"no task ended"}),
    "stuck": (Traits(stuck_clock=DEVICE_CPU.clocks[-1], meter=None), {"time not following the clock"}),
    "crowded": (Traits(overhead=0.15, meter=None), {"tasks kept waiting"}),
    "slow link": (Traits(link_rate=1e6), {"link slower than modelled"}),
    "no signal": (Traits(rssi_dbm=None), {"no task got through"}),
    "hot": (Traits(throttled=True), {"throttled"}),
    "broken": (Traits(error="OSError: /home/ada/model.onnx is missing"), {"tasks failed"}),
    "lossy": (Traits(loses_every=4), {"late reports"}),
    "patchy": (Traits(coverage=0.4), {"low meter coverage"}),
    "slow 2": (Traits(notice=WARNING), {"warning"}),
}
GAPS = {
    "unmetered": (Traits(meter=None), {"energy"}),
    "simulated": (Traits(real_cpu=False), {"energy", "task times"}),
    "no radio": (Traits(real_radio=False), {"link"}),
}
PASSING = {
    "healthy": Traits(meter="command:curl http://admin:secret@plug/power"),
    "a little off": Traits(time_factor=1.1, extra_idle_watts=0.2, busy_factor=1.1),
    "far": Traits(rssi_dbm=-88.0),  # its link is slow, as the model has it for the signal that it measured
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    devices = {name: traits for name, (traits, _) in (FAULTS | GAPS).items()} | PASSING
    return CheckedLab(tmp_path_factory.mktemp("check"), devices).report()


def causes(report, name):
    return {cause["name"]: cause for cause in report["machines"][name]["causes"]}


def gaps(report, name):
    return {gap["subject"] for gap in report["machines"][name]["not_checked"]}


def outcomes(report):
    return {name: machine["verdict"] for name, machine in report["machines"].items()}


def phases(report, name):
    return {phase["name"]: phase for phase in report["machines"][name]["phases"]}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named(report, name):
    assert causes(report, name).keys() == FAULTS[name][1]
    assert outcomes(report)[name] == "FAIL"


@pytest.mark.parametrize("name", [*PASSING, "server"])
def test_a_sound_machine_passes_beside_faulty_ones(report, name):
    assert outcomes(report)[name] == "PASS", report["machines"][name]
    assert not report["passed"]


@pytest.mark.parametrize("name", GAPS)
def test_what_was_not_measured_is_not_proven(report, name):
    assert outcomes(report)[name] == "NOT PROVEN"
    assert gaps(report, name) == GAPS[name][1]


def test_no_modelled_figure_is_given_as_measured(report):
    for name in ("unmetered", "simulated"):
        assert {phase["metered_energy_j"] for phase in phases(report, name).values()} == {None}
    assert phases(report, "simulated")["local, top clock"]["measured_latency_s"] is None
    assert phases(report, "no radio")["offloaded, top clock"]["measured_latency_s"] is None


def test_the_figures_are_the_boards_own_beside_a_prediction_for_the_announced_steps(report):
    idle = phases(report, "fan")["idle"]
    assert idle["metered_energy_j"] / idle["predicted_energy_j"] == pytest.approx((IDLE_WATTS + 1) / IDLE_WATTS)
    low = phases(report, "slow")["local, low clock"]
    assert low["predicted_latency_s"] == pytest.approx(CYCLES / 9e8, rel=0.01)
    assert low["measured_latency_s"] == pytest.approx(1.4 * CYCLES / 9e8, rel=0.01)


def test_only_a_factor_near_ten_suggests_the_shunt(report):
    assert all("shunt" in cause["remedy"] for cause in causes(report, "shunt").values())
    assert "shunt" not in causes(report, "hungry")["busy power off"]["remedy"]


def test_the_output_is_fit_for_a_bug_report(report):
    text = as_text(report)
    for output in (text, json.dumps(report)):
        assert [word for word in ("192.168", "bench-7", "ada", "secret", "curl", "\x1b") if word in output] == []
        assert all(word in output for word in ("Made-up Board", "Linux 6.6.51", "cpufreq", "nl80211", "command"))
    assert r"slow 2: its traffic to <address> leaves by eth0 \x1b[2J[bold];" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_a_sound_network_passes_with_more_servers_than_devices(tmp_path):
    report = CheckedLab(tmp_path, {"pi": Traits()}, {"north": Traits(), "south": Traits()}).report()
    assert outcomes(report) == {"pi": "PASS", "north": "PASS", "south": "PASS"}
    assert report["passed"]
    assert as_text(report).endswith("Every machine passes: 3 PASS.")


def test_a_servers_fault_is_not_laid_on_its_devices(tmp_path):
    servers = {
        "slow": Traits(time_factor=1.5),
        "broken": Traits(error="it raised"),
        "absent": Traits(joins_at=math.inf),
        "stalled": Traits(time_factor=100, meter=None),
        "sound": Traits(),
    }
    report = CheckedLab(tmp_path, {f"pi-{index}": Traits() for index in range(5)}, servers).report()
    assert {name: set(causes(report, name)) for name in report["machines"] if causes(report, name)} == {
        "slow": {"workload slower than its stated cost"},
        "broken": {"tasks failed"},
        "absent": {"never joined"},
        "stalled": {"no task ended"},
    }
    assert [gaps(report, f"pi-{index}") for index in range(5)] == [set(), {"link"}, {"link"}, {"link"}, set()]


def test_the_phases_outlast_a_machine_that_joins_late(tmp_path):
    """The controller then makes its policy anew."""
    report = CheckedLab(tmp_path, {"early": Traits(), "late": Traits(joins_at=15.0)}).report()
    assert outcomes(report) == {"early": "PASS", "late": "FAIL", "server": "PASS"}
    assert causes(report, "late").keys() == {"late reports"}


def test_a_controller_that_is_often_held_up_fails_all(tmp_path):
    lab = CheckedLab(tmp_path, {"pi": Traits()})
    for second in range(3, 50, 3):
        lab.at(second, lambda: lab.controller.freeze(1.1))
    report = lab.report()
    assert all("late slots" in causes(report, name) for name in ("pi", "server"))


def test_an_applications_task_is_named_and_never_dropped(tmp_path):
    lab = CheckedLab(tmp_path, {"pi": Traits()}).run(2)
    future = lab.devices[0].application.submit(b"mine")
    assert causes(lab.report(), "pi").keys() == {"other tasks ran"}
    assert future.result(timeout=0) == b"enim"


def test_tasks_that_outlast_a_phase_prove_nothing(tmp_path):
    devices = {"pi": Traits(time_factor=200, meter=None)}
    settings = {"workloads.reverse.cycles": 200 * CYCLES}
    report = CheckedLab(tmp_path, devices, {"server": devices["pi"]}, settings).report()
    assert set(outcomes(report).values()) == {"NOT PROVEN"}
    assert all("'reverse'" in gaps(report, name) for name in ("pi", "server"))


def test_fluid_work_has_a_stand_in_whose_cost_is_not_judged(tmp_path):
    report = CheckedLab(tmp_path, {"pi": Traits(time_factor=0.25)}, settings={"devices.pi.workload": "fluid"}).report()
    assert causes(report, "pi") == {}
    assert gaps(report, "pi") == {"the cost of the work"}
    assert phases(report, "pi")["local, top clock"]["predicted_latency_s"] is None
