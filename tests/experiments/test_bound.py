import json

import pytest

from edgeloop import load_scenario
from edgeloop.experiments.bound.floor import describe, power_floor
from edgeloop.experiments.simulator import summarise
from tests.commands import edgeloop

pytest.importorskip("numba")

# per second, at each of the paper's devices
RATE = 4e6
CYCLES = 4e6 * 737.5
NO_SIGNAL = {"model": "constant", "gain": 0}
ALONE = {"devices.mobile.count": 1, "devices.mobile.channel": NO_SIGNAL}


def floor(settings, scenario="paper"):
    return power_floor(load_scenario(scenario, settings))


@pytest.mark.parametrize(("weight", "watts"), [(0, 0.274), (0.02, 1.09)])
def test_the_papers_optimum(weight, watts):
    assert floor({"server.weight": weight})["weighted_power_w"] == pytest.approx(watts, rel=0.02)


def test_the_command_prints_json_or_a_sentence():
    found = json.loads(edgeloop("bound", "pi-lab", "--json").stdout)
    assert found["feasible"]
    assert found["weighted_power_w"] > 3 * 1.6  # three boards' idle power
    assert "cannot be served" in edgeloop("bound", "pi-lab", "--set", "devices.pi.arrivals.rate=5000").stdout


def test_a_cubic_cpu_alone_runs_at_a_steady_clock():
    found = floor(ALONE | {"devices.mobile.cpu.cores": 4, "devices.mobile.weight": 2})
    assert found["weighted_power_w"] == pytest.approx(2 * 4 * 1e-27 * (CYCLES / 4) ** 3, rel=3e-3)


def test_a_table_skips_a_wasteful_step_and_idles_at_the_lowest():
    cpu = {"steps": [1e9, 3e9, 4e9], "busy_power": [3.0, 5.0, 5.0], "idle_power": [1.0, 1.2, 1.5]}
    found = floor(ALONE | {"devices.mobile.cpu": cpu})
    assert found["weighted_power_w"] == pytest.approx(1 + 4 * CYCLES / 4e9, rel=3e-3)


def test_a_cable_makes_offloading_cost_only_the_server():
    wired = {"radio.access": "airtime", "devices.mobile.channel": {"model": "wired", "rate": 1e9}}
    found = floor(wired | {"server.weight": 1, "devices.mobile.arrivals.max": 2000})
    assert found["weighted_power_w"] == pytest.approx(13 * 1e-27 * (5 * CYCLES / 4 / 13) ** 3, rel=3e-3)


def test_a_short_server_is_named():
    found = floor({"server.cpu.cores": 3})
    assert (found["feasible"], found["short"], found["weighted_power_w"]) == (False, "server", None)
    assert found["servable_load"] == pytest.approx((3 * 2.5e9 + 5e9) / (5 * CYCLES), rel=3e-3)
    assert "the server cannot run" in describe(found)


def test_a_device_out_of_reach_is_named_alone():
    group = load_scenario("paper").document["devices"]["mobile"]
    far = {"far": group | {"count": 1, "channel": NO_SIGNAL}}
    found = floor({"devices": {"mobile": group | {"count": 2}} | far})
    assert (found["short"], found["short_devices"]) == ("radio", ["far-0"])
    assert found["servable_load"] == pytest.approx(1e9 / CYCLES, rel=3e-3)


def test_traces_count_for_the_length_of_the_run(tmp_path):
    (tmp_path / "gain.csv").write_text("time,gain\n0,1e-6\n0.25,0\n")
    channel = {"model": "trace", "file": tmp_path / "gain.csv", "gain": "gain"}
    radio = {"access": "airtime", "top_rate": 4e6}
    found = floor(ALONE | {"devices.mobile.channel": channel, "radio": radio, "run.slots": 1000})
    assert found["servable_load"] == pytest.approx((4e6 / 4 + 1e9 / 737.5) / RATE, rel=3e-3)


@pytest.mark.parametrize("settings", [{"devices.mobile.arrivals.max": 0}, {"devices.mobile.weight": 0}])
def test_nothing_to_do_or_nothing_to_pay(settings):
    assert floor(settings | {"devices.mobile.count": 1})["weighted_power_w"] == 0


def test_a_patient_policy_comes_close_from_above_on_unlike_devices():
    fluid = {f"devices.{group}.workload": "fluid" for group in ("camera", "sensor", "logger")}
    scenario = load_scenario("demo", fluid | {"run.slots": 30_000, "policy.V": 1e14})
    assert 0.98 < summarise(scenario)["weighted_power_w"] / power_floor(scenario)["weighted_power_w"] < 1.1
