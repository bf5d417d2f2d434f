"""What the built-in policies make of several access points and servers."""

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.simulator import summarise
from edgeloop.results.fairness import jains_index
from tests.network import exhaustive
from tests.network.layouts import FAR_APART, MIDWAY, UNEVEN

TARGET_DELAY = {"policy.name": "target-delay", "policy.delay": "20 ms"}


def summary(name, settings):
    return summarise(edgeloop.load_scenario(name, ({"run.slots": 3000} if name == "paper" else {}) | settings))


@pytest.mark.parametrize("airtime", [False, True], ids=["fdma", "airtime"])
def test_the_association_is_within_a_percent_of_an_exhaustive_search(airtime):
    shortfalls = [exhaustive.shortfall(seed, airtime) for seed in range(30)]
    assert min(shortfalls) > -1e-6
    assert np.mean(shortfalls) < 0.01


@pytest.mark.parametrize("policy", [{}, TARGET_DELAY], ids=["lyapunov-improved", "target-delay"])
def test_two_copies_of_paper_far_apart_draw_twice_its_power(policy):
    one = summary("paper", policy)
    two = summary("paper", FAR_APART | policy)
    assert two["weighted_power_w"] == pytest.approx(2 * one["weighted_power_w"], rel=0.03)
    assert two["mean_delay_s"] == pytest.approx(one["mean_delay_s"], rel=0.15)
    assert two["handovers"] == 0


@pytest.mark.parametrize("settings", [{}, {"radio.handover": "20 ms"}, TARGET_DELAY], ids=str)
def test_ten_devices_midway_use_both_cells(settings):
    chosen = summary("paper", MIDWAY | settings)
    assert chosen["weighted_power_w"] < 0.7
    assert chosen["mean_delay_s"] < 0.03


def test_by_the_strongest_signal_they_crowd_into_one_cell():
    one_cell = summary("paper", {"devices.mobile.count": 10, "server.cpu.cores": 16})
    strongest = summary("paper", MIDWAY | {"policy.association": "strongest", "server.cpu.cores": 16})
    assert one_cell["weighted_power_w"] > 1.1
    assert strongest["weighted_power_w"] == pytest.approx(one_cell["weighted_power_w"], rel=0.05)


ALL_POLICIES = [
    {"policy": {"name": "lyapunov-improved", "V": 1e11}},
    {"policy": {"name": "target-delay", "delay": "350 ms"}},
    {"policy": {"name": "target-latency"}},
    {"policy": {"name": "earliest-finish"}},
]


def offloaded_parts(result):
    return {name: server["served_bits"] / result["offloaded_bits"] for name, server in result["servers"].items()}


@pytest.mark.parametrize("policy", ALL_POLICIES[1:], ids=lambda policy: policy["policy"]["name"])
def test_the_robot_changes_cells_on_time_and_leaves_the_cloud_alone(policy):
    result = summary("handover", policy)
    assert result["devices"]["robot"]["handovers"] == result["handovers"] in (2, 3)
    assert offloaded_parts(result)["cloud"] < 0.05
    assert result["on_time"] > 0.95 or policy["policy"]["name"] == "target-delay"
    assert result["task_latency_s"]["mean"] < 0.37


@pytest.mark.parametrize("policy", ALL_POLICIES, ids=lambda policy: policy["policy"]["name"])
def test_work_goes_past_a_server_that_is_too_weak(policy):
    weak = {"cpu": {"max_frequency": "100 MHz", "kappa": 1e-27}}
    settings = {"servers.west": weak | {"access_point": "west"}, "devices.camera.cpu": weak["cpu"]}
    result = summary("handover", policy | settings)
    assert offloaded_parts(result)["west"] < 0.1
    assert result["tasks"]["pending"] < 0.1 * result["tasks"]["submitted"]


@pytest.mark.parametrize("access", [{}, {"radio": {"bandwidth": "20 MHz"}}], ids=["airtime", "fdma"])
@pytest.mark.parametrize("policy", ALL_POLICIES[1:3], ids=lambda policy: policy["policy"]["name"])
def test_a_slow_backhaul_keeps_the_work_on_the_devices(policy, access):
    result = summary("cameras", policy | access | {"server.rate": "100 kbit/s", "run.duration": "20 s"})
    assert result["tasks"]["pending"] < 10
    assert result["task_latency_s"]["mean"] < 0.4


def test_with_time_to_spare_work_goes_to_the_server_that_costs_less():
    settings = {"servers.cloud": {"delay": "20 ms", "weight": 0}, "server.weight": 1, "run.seed": 1}
    for policy in ALL_POLICIES[1:3]:
        chosen = summary("handover", settings | policy)
        nearest = summary("handover", settings | policy | {"policy.association": "strongest"})
        assert offloaded_parts(chosen)["cloud"] > 0.9
        assert chosen["weighted_power_w"] < nearest["weighted_power_w"]


@pytest.mark.parametrize("policy", [{}, TARGET_DELAY], ids=["lyapunov-improved", "target-delay"])
def test_min_max_lowers_the_hungriest_devices_power_at_a_cost_to_the_sum(policy):
    plain, fair = (
        summary("paper", UNEVEN | policy | {"policy.objective": name}) for name in ("weighted-sum", "min-max")
    )
    assert plain["fairness"]["power_w"]["worst_device"] == "mobile-4"
    alone = summary("paper", policy | {"devices.mobile.count": 1, "devices.mobile.channel.distance": 190})
    assert fair["fairness"]["power_w"]["worst"] < 0.97 * plain["fairness"]["power_w"]["worst"]
    assert fair["fairness"]["power_w"]["worst"] < 1.03 * alone["device_power_w"]  # it has the band to itself
    assert fair["fairness"]["power_w"]["jain"] > plain["fairness"]["power_w"]["jain"]
    assert fair["device_power_w"] > plain["device_power_w"]
    assert not fair["warnings"]


def test_the_summary_names_the_worst_device_and_gives_jains_index():
    result = summary("demo", {})
    for key in ("power_w", "mean_delay_s"):
        values = {name: device[key] for name, device in result["devices"].items()}
        squares = sum(value**2 for value in values.values())
        assert result["fairness"][key] == {
            "worst": max(values.values()),
            "worst_device": max(values, key=values.get),
            "jain": pytest.approx(sum(values.values()) ** 2 / (4 * squares)),
        }
    assert [jains_index(np.array(values)) for values in ([3.0, 3], [0.0, 0], [0.0, 0, 0, 1e-200])] == [1, 1, 0.25]
