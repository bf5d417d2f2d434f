"""The target-delay policy in the closed loop, mostly with fluid work. benchmarks/ has the full tables."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import edgeloop
from benchmarks.random_scenarios import random_scenario
from benchmarks.tables import MISSED, judged
from benchmarks.target_delay import Trial, judged_power
from edgeloop import Decision, Observation
from edgeloop.experiments.simulator import Simulator, summarise

pytest.importorskip("numba")

CPU = {"max_frequency": "1 GHz", "kappa": 1e-27}
TASKS = {
    "devices.mobile.workload": "fft",
    "devices.mobile.arrivals": {"model": "poisson", "rate": 100, "size": "2 kB"},
}


def paper(delay, settings=None):
    return edgeloop.load_scenario("paper", {"policy.name": "target-delay", "policy.delay": delay, **(settings or {})})


def neighbour(max_arrivals, distance, **settings):
    """The settings that add a sixth device, `other-0`, to the paper's five."""
    device = {
        "cycles_per_bit": 737.5,
        "cpu": CPU,
        "channel": {"model": "rayleigh", "distance": distance},
        "arrivals": {"model": "uniform", "max": max_arrivals},
    }
    return {"devices.other": device | settings}


def delays(summary):
    return np.array([device["mean_delay_s"] for device in summary["devices"].values()])


class Means(NamedTuple):
    delay: float  # slots
    power: float  # W, of all devices


def run(simulator, decide, slots):
    """Go on for `slots` more, and return the means over those."""
    waiting = 0.0
    arrived = 0.0
    power = 0.0
    for _ in range(slots):
        observation = simulator.observe()
        simulator.step(decide(observation))
        devices = simulator.now.devices
        backlog = observation.device_backlog + observation.server_backlog
        waiting += np.where(np.isnan(observation.outstanding), backlog, observation.outstanding).sum()
        arrived += devices["arrived"].sum()
        power += (devices["modelled_cpu_power"] + devices["modelled_radio_power"]).sum()
    return Means(delay=waiting / arrived, power=power / slots)


@pytest.mark.parametrize(
    ("weight", "delay", "max_power"),
    [
        (0, 0.003, 0.5),
        (0, 0.005, 0.365),
        (0, 0.01, 0.31),
        (0, 0.02, 0.29),
        (0.02, 0.005, 1.25),
        (0.02, 0.01, 1.165),
        (0.02, 0.02, 1.135),
    ],
)
def test_the_papers_system_meets_its_target_on_little_power(weight, delay, max_power):
    summaries = [summarise(paper(delay, {"server.weight": weight, "run.seed": seed})) for seed in range(5)]
    assert np.mean([summary["mean_delay_s"] for summary in summaries]) == pytest.approx(delay, rel=0.03)
    assert np.mean([summary["weighted_power_w"] for summary in summaries]) <= max_power
    assert not any(summary["warnings"] for summary in summaries)


@pytest.mark.parametrize("seed", [2, 3, 8, 11, 16])
def test_unlike_devices_each_meet_the_target(seed):
    scenario = random_scenario(seed).with_settings({"run.slots": 4000})
    assert delays(summarise(scenario)) == pytest.approx(scenario.policy_parameters["delay"], rel=0.1)


@pytest.mark.parametrize("name", ["demo", "pi-lab"])
def test_a_short_run_of_whole_tasks_beats_lyapunov_on_both_counts(name):
    scenario = edgeloop.load_scenario(name)
    theirs = summarise(scenario)
    target = 0.9 * theirs["mean_delay_s"]
    ours = summarise(scenario.with_settings({"policy.name": "target-delay", "policy.delay": target}))
    assert ours["mean_delay_s"] == pytest.approx(target, rel=0.1)
    assert ours["weighted_power_w"] < theirs["weighted_power_w"]


def test_a_group_keeps_a_target_of_its_own():
    summary = summarise(paper(0.02, {"server.weight": 0.02, **neighbour(4000, 150, delay="3 ms")}))
    assert delays(summary) == pytest.approx([0.02] * 5 + [0.003], rel=0.05)


@pytest.mark.parametrize(("max_arrivals", "distance"), [("200 kbit", 50), ("200 kbit", 150), ("8 kbit", 400)])
def test_a_hopeless_device_is_named_and_spoils_no_other_target(max_arrivals, distance):
    summary = summarise(paper(0.005, {"run.slots": 5000, **neighbour(max_arrivals, distance)}))
    assert delays(summary)[:5] == pytest.approx(0.005, rel=0.1)
    (notice,) = [warning for warning in summary["warnings"] if "cannot be met" in warning]
    assert "5 ms" in notice
    assert "other-0" in notice
    assert "mobile" not in notice


@pytest.mark.parametrize(("delay", "remedy"), [("0.5 ms", "shorten run.slot"), ("1.2 ms", "raise the delay")])
def test_a_target_out_of_reach_is_said_once_and_queues_stay_short(delay, remedy):
    summary = summarise(paper(delay, {"run.slots": 2000}))
    (notice,) = summary["warnings"]
    assert "mobile-0, mobile-1, mobile-2 and 2 more" in notice
    assert remedy in notice
    assert summary["mean_delay_s"] < 0.002


def test_queues_stay_stable_when_every_cpu_is_needed():
    """Four server cores and the five devices, all flat out, serve 2% more than arrives."""
    assert summarise(paper(0.003, {"server.cpu.cores": 4}))["mean_delay_s"] < 0.02


def test_a_target_below_two_slots_is_met_by_working_locally():
    summary = summarise(paper(0.0013, {"run.slots": 3000, "devices.mobile.arrivals.max": 1500}))
    assert summary["mean_delay_s"] == pytest.approx(0.0013, rel=0.03)


def test_the_delay_comes_back_after_the_load_doubles():
    light = paper(0.01, {"devices.mobile.arrivals.max": "4 kbit"})
    heavy = paper(0.01, {"devices.mobile.arrivals.max": "8 kbit"})
    policy = edgeloop.make_policy(light)
    simulator = Simulator(heavy)
    run(Simulator(light), policy.decide, 3000)
    run(simulator, policy.decide, 1000)
    assert run(simulator, policy.decide, 500).delay == pytest.approx(10, rel=0.2)


def test_it_recovers_soon_after_the_server_was_silent():
    scenario = paper(0.005)
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    before = run(simulator, policy.decide, 2000)

    def without_signal(observation):
        observation.gain[:] = 0
        return policy.decide(observation)

    assert run(simulator, without_signal, 500).delay > 100
    assert policy.notices()
    assert not policy.notices()
    run(simulator, policy.decide, 1000)  # half of it to work off the backlog
    after = run(simulator, policy.decide, 1000)
    assert after.delay == pytest.approx(5, rel=0.2)
    assert after.power < 1.2 * before.power


def test_a_device_that_was_away_returns_to_what_it_had_learnt():
    scenario = paper(0.005)
    policy = edgeloop.make_policy(scenario)
    zeros = np.zeros(5)
    before = run(Simulator(scenario), policy.decide, 2000)
    for _ in range(5000):
        idle = policy.decide(Observation(device_backlog=zeros, server_backlog=zeros, gain=zeros, arrived=zeros))
    assert not idle.device_frequency.any()
    assert not idle.tx_power.any()
    assert not idle.core_frequency.any()
    after = run(Simulator(scenario), policy.decide, 300)
    assert after.delay == pytest.approx(5, rel=0.15)
    assert after.power < 1.2 * before.power
    # A policy that had forgotten everything would also pass those, but would spend more while it learns again.
    beginner = run(Simulator(scenario), edgeloop.make_policy(scenario).decide, 300)
    assert after.power < 0.97 * beginner.power


@pytest.mark.parametrize("settings", [{}, TASKS])
def test_it_infers_arrivals_that_it_is_not_told(settings):
    scenario = paper(0.01, settings)
    policy = edgeloop.make_policy(scenario)

    def without_arrivals(observation):
        return policy.decide(Observation(observation.device_backlog, observation.server_backlog, observation.gain))

    assert run(Simulator(scenario), without_arrivals, 4000).delay == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("settings", [{}, TASKS])
def test_lost_decisions_are_made_up_for(settings):
    scenario = paper(0.01, {"server.weight": 0.02, **settings})
    random = np.random.default_rng(0)
    policy = edgeloop.make_policy(scenario)
    zeros = np.zeros(5)
    nothing = Decision(
        device_frequency=zeros, tx_power=zeros, share=zeros, server_bits=zeros, core_frequency=np.zeros(8)
    )

    def unreliable(observation):
        decision = policy.decide(observation)
        return nothing if random.random() < 0.1 else decision

    assert run(Simulator(scenario), unreliable, 4000).delay == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("work", ["fluid", "fft"])
def test_the_last_work_is_not_left_waiting(work, tmp_path):
    (tmp_path / "few.csv").write_text("time,size\n0,40000\n0.01,24000\n0.3,800\n")
    settings = {
        "run.slots": 1000,
        "server.weight": 0.02,
        "devices.mobile.workload": work,
        "devices.mobile.cpu": {"steps": ["500 MHz", "1 GHz"], "kappa": 1e-27},
        "devices.mobile.arrivals": {"model": "trace", "file": str(tmp_path / "few.csv"), "size_unit": "1 bit"},
    }
    scenario = paper(0.02, settings)
    simulator = Simulator(scenario)
    simulator.run(edgeloop.make_policy(scenario), scenario.slots)
    observation = simulator.observe()
    assert simulator.finish()["arrived_bits"] == 5 * 64800
    assert observation.device_backlog.sum() + observation.server_backlog.sum() < 1e-3


@pytest.mark.parametrize(("value", "missed"), [(1.0, False), (1.3, True), (0.7, True), (math.nan, True)])
def test_the_benchmark_marks_a_figure_that_is_not_within_its_goal(value, missed):
    assert judged(value, least=0.8, most=1.2, digits=2).endswith(MISSED) == missed


@pytest.mark.parametrize(
    ("misses", "power", "cell"),
    [
        ([0.5, -0.5, 0.0], 1.0, "0.500"),
        ([0.5, -0.5, 0.0], 3.0, "1.500 MISSED"),
        ([0.5, 0.3], 1.0, "no V is as quick: 0.500"),
        ([0.5, 0.3], 3.0, "no V is as quick: 1.500 MISSED"),
        ([-0.5, -0.3], 1.0, "no V is as slow MISSED"),
    ],
)
def test_the_benchmark_judges_the_power_however_the_search_for_v_ends(misses, power, cell):
    trials = [Trial(log_v=0.0, miss=miss, power=2.0) for miss in misses]
    assert judged_power(power, trials) == cell
