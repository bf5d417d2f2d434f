"""`target-latency`, against the floor, an offline optimum and closed forms."""

import copy

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.simulator import Simulator, summarise
from edgeloop.policies.target_latency.load import steady_speed
from tests.policies import offline_schedule
from tests.scenarios import TABLE

IDLE_POWER = 3 * 1.6  # W, of the cameras
POISSON = {"model": "poisson", "rate": "8 /s", "size": {"distribution": "uniform", "min": "20 kB", "max": "150 kB"}}
FDMA = {"radio": {"bandwidth": "5 MHz"}, "devices.camera.channel": {"model": "rayleigh", "distance": "80 m"}}
CUBIC = {"cores": 2, "max_frequency": "2 GHz", "kappa": 1e-27}


def cameras(**settings):
    return edgeloop.load_scenario("cameras", settings)


def shares(summary):
    return [device["on_time"] for device in summary["devices"].values()]


def test_the_cameras_are_on_time_within_1_4_times_the_floor():
    summary = summarise(cameras())
    floor = power_floor(cameras())["weighted_power_w"]
    assert min(shares(summary)) >= 0.95
    assert 1 < (summary["weighted_power_w"] - IDLE_POWER) / (floor - IDLE_POWER) <= 1.4
    assert summary["warnings"] == []


def test_one_core_is_near_the_best_schedule_that_knows_the_future():
    run = edgeloop.simulate(offline_schedule.one_core(rate=20, load=0.5, seconds=40, seed=0))
    assert run.summary["on_time"] >= 0.99
    assert 1 < offline_schedule.over_the_least(run) < 1.25  # a run this short spends a while on learning


@pytest.mark.parametrize(
    "settings",
    [
        {"run.late_tasks": "drop", "policy.on_time": 0.8},
        FDMA | {"devices.camera.cpu": CUBIC, "run.queue_order": "deadline", "policy.on_time": 0.99},
        {"devices.camera.channel": {"model": "wired", "rate": "20 Mbit/s"}, "radio.delay": "30 ms"},
        {"run.slot": "1 s", "run.duration": "200 s"},
        {"devices.camera.cpu": [CUBIC, TABLE], "server.weight": 1, "workloads.edges.threads": 2},
        {"workloads.edges": {"fixed_time": "100 ms"}, "devices.camera.cpu": CUBIC},
    ],
    ids=["dropping", "FDMA", "wired", "a deadline within a slot", "two clusters", "fixed time"],
)
def test_each_device_holds_its_share_on_less_than_full_power(settings):
    scenario = edgeloop.load_scenario("cameras", {"devices.camera.arrivals": POISSON} | settings)
    summary = summarise(scenario)
    flat_out = summarise(scenario.with_settings({"policy.name": "earliest-finish"}))
    assert min(shares(summary)) >= scenario.policy_parameters["on_time"] - 0.01
    assert summary["weighted_power_w"] < flat_out["weighted_power_w"]


def test_a_looser_deadline_or_share_costs_less():
    def power(deadline, on_time):
        settings = {"devices.camera.deadline": deadline, "policy.on_time": on_time, "run.late_tasks": "drop"}
        return summarise(cameras(**settings))["weighted_power_w"]

    assert power(0.15, 0.95) > power(0.3, 0.95) > power(0.6, 0.95) > power(0.6, 0.7)


def test_it_drops_nothing_unless_the_scenario_drops_late_tasks():
    assert summarise(cameras(**{"policy.on_time": 0.5}))["tasks"]["dropped"] == 0


def test_a_target_out_of_reach_is_named_once_and_the_tasks_still_finish():
    summary = summarise(cameras(**{"devices.camera.deadline": "50 ms"}))  # a frame needs 100 ms at least
    [warning] = summary["warnings"]
    assert "95% on time is out of reach for camera-0, camera-1, camera-2" in warning
    assert summary["tasks"]["pending"] <= 3


def test_tasks_without_a_deadline_get_done_too():
    other = {"workload": "fft", "cpu": CUBIC, "channel": {"model": "constant", "gain": 0}}
    other |= {"arrivals": {"model": "poisson", "rate": "2 /s", "size": "10 kB"}}
    run = edgeloop.simulate(cameras(**{"devices.other": other, "run.late_tasks": "drop"}))
    assert run.summary["devices"]["other-0"]["tasks"]["dropped"] == 0
    assert run.tasks["latency_s"][run.tasks["device"] == "other-0"].max() < 2 * 10 * 0.3


def test_a_policy_that_starts_in_mid_run_drops_nothing_for_want_of_a_price():
    scenario = cameras(**{"run.late_tasks": "drop", "devices.camera.arrivals": POISSON})
    simulator = Simulator(scenario, shows_tasks=True)
    first = edgeloop.make_policy(scenario)
    while not (observation := simulator.observe()).device_backlog.any():
        simulator.step(first.decide(observation))
    assert edgeloop.Place.DROP not in edgeloop.make_policy(scenario).decide(observation).task_places


def test_a_copy_decides_as_the_original_does():
    simulator = Simulator(cameras(), shows_tasks=True)
    policy = edgeloop.make_policy(cameras())
    simulator.run(policy, 11)
    observation = simulator.observe()
    copied = copy.deepcopy(policy).decide(observation)
    decision = policy.decide(observation)
    assert np.array_equal(copied.tx_power, decision.tx_power)
    assert np.array_equal(copied.core_frequency, decision.core_frequency)


def test_the_steady_speed_is_the_least_that_meets_its_constraint():
    work, load, variance, horizon, caution = 3.0, 10.0, 7.0, 0.4, 0.6
    ahead = np.geomspace(1e-6, 1e3, 200_001)
    by_search = ((work + load * ahead + caution * np.sqrt(variance * ahead)) / (horizon + ahead)).max()
    assert steady_speed(work, load, variance, horizon, caution) == pytest.approx(by_search, rel=1e-6)


@pytest.mark.parametrize(("name", "remedy"), [("paper", "give its group a workload"), ("demo", "needs a deadline")])
def test_a_scenario_that_does_not_suit_it_is_told_why(name, remedy):
    with pytest.raises(edgeloop.InputError, match=remedy):
        edgeloop.make_policy(edgeloop.load_scenario(name, {"policy.name": "target-latency"}))
