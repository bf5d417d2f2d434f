"""The target-delay policy in the closed loop. benchmarks/target_delay.py has the full tables."""

import numpy as np
import pytest

import edgeloop
from benchmarks.random_scenarios import random_scenario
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


def neighbour(most, distance, **more):
    channel = {"model": "rayleigh", "distance": distance}
    arrivals = {"model": "uniform", "max": most}
    return {"devices.other": {"cycles_per_bit": 737.5, "cpu": CPU, "channel": channel, "arrivals": arrivals, **more}}


def delays(summary):
    return np.array([device["mean_delay_s"] for device in summary["devices"].values()])


def run(simulator, decide, slots):
    """The mean delay in slots, and the devices' mean power, over the next `slots`."""
    waiting = 0.0
    arrived = 0.0
    power = 0.0
    for _ in range(slots):
        seen = simulator.observe()
        simulator.step(decide(seen))
        devices = simulator.now.devices
        waiting += (seen.device_backlog + seen.server_backlog).sum()
        arrived += devices["arrived"].sum()
        power += (devices["modelled_cpu_power"] + devices["modelled_radio_power"]).sum()
    return waiting / arrived, power / slots


@pytest.mark.parametrize(
    ("weight", "delay", "most_power"),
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
def test_the_papers_system_meets_its_target_on_little_power(weight, delay, most_power):
    runs = [summarise(paper(delay, {"server.weight": weight, "run.seed": seed})) for seed in range(5)]
    assert np.mean([each["mean_delay_s"] for each in runs]) == pytest.approx(delay, rel=0.03)
    assert np.mean([each["weighted_power_w"] for each in runs]) <= most_power
    assert not any(each["warnings"] for each in runs)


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


@pytest.mark.parametrize(("most", "distance"), [("200 kbit", 50), ("200 kbit", 150), ("8 kbit", 400)])
def test_a_hopeless_device_is_named_and_spoils_no_other_target(most, distance):
    summary = summarise(paper(0.005, {"run.slots": 5000, **neighbour(most, distance)}))
    assert delays(summary)[:5] == pytest.approx(0.005, rel=0.1)
    (notice,) = [warning for warning in summary["warnings"] if "cannot be met" in warning]
    assert "5 ms" in notice and "other-0" in notice and "mobile" not in notice


@pytest.mark.parametrize(("delay", "why"), [("0.5 ms", "shorten run.slot"), ("1.2 ms", "raise the delay")])
def test_a_target_out_of_reach_is_said_once_and_queues_stay_short(delay, why):
    summary = summarise(paper(delay, {"run.slots": 2000}))
    (notice,) = summary["warnings"]
    assert "mobile-0, mobile-1, mobile-2 and 2 more" in notice and why in notice
    assert summary["mean_delay_s"] < 0.002


def test_queues_stay_stable_when_every_cpu_is_needed():
    """Four server cores and the five devices, all flat out, serve 2% more than arrives."""
    assert summarise(paper(0.003, {"server.cpu.cores": 4}))["mean_delay_s"] < 0.02


def test_a_target_below_two_slots_is_met_by_working_locally():
    summary = summarise(paper(0.0013, {"run.slots": 3000, "devices.mobile.arrivals.max": 1500}))
    assert summary["mean_delay_s"] == pytest.approx(0.0013, rel=0.03)


def test_the_delay_comes_back_after_the_load_doubles():
    light, heavy = (paper(0.01, {"devices.mobile.arrivals.max": most}) for most in ("4 kbit", "8 kbit"))
    policy = edgeloop.make_policy(light)
    simulator = Simulator(heavy)
    run(Simulator(light), policy.decide, 3000)
    run(simulator, policy.decide, 1000)
    assert run(simulator, policy.decide, 500)[0] == pytest.approx(10, rel=0.2)


def test_it_recovers_soon_after_the_server_was_silent():
    scenario = paper(0.005)
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    _, usual_power = run(simulator, policy.decide, 2000)

    def unheard(seen):
        seen.gain[:] = 0
        return policy.decide(seen)

    assert run(simulator, unheard, 500)[0] > 100
    assert policy.notices() and not policy.notices()
    run(simulator, policy.decide, 1000)  # half of it to work off the backlog
    delay, power = run(simulator, policy.decide, 1000)
    assert delay == pytest.approx(5, rel=0.2) and power < 1.2 * usual_power


def test_a_device_that_was_away_returns_to_what_it_had_learnt():
    scenario = paper(0.005)
    policy = edgeloop.make_policy(scenario)
    nothing = np.zeros(5)
    _, usual_power = run(Simulator(scenario), policy.decide, 2000)
    for _ in range(5000):
        idle = policy.decide(Observation(nothing, nothing, nothing, arrived=nothing))
    assert not (idle.device_frequency.any() or idle.tx_power.any() or idle.core_frequency.any())
    delay, power = run(Simulator(scenario), policy.decide, 300)
    assert delay == pytest.approx(5, rel=0.15) and power < 1.2 * usual_power


@pytest.mark.parametrize("settings", [{}, TASKS])
def test_it_infers_arrivals_that_it_is_not_told(settings):
    scenario = paper(0.01, settings)
    policy = edgeloop.make_policy(scenario)

    def told_less(seen):
        return policy.decide(Observation(seen.device_backlog, seen.server_backlog, seen.gain))

    assert run(Simulator(scenario), told_less, 4000)[0] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("settings", [{}, TASKS])
def test_lost_decisions_are_made_up_for(settings):
    scenario = paper(0.01, {"server.weight": 0.02, **settings})
    random = np.random.default_rng(0)
    policy = edgeloop.make_policy(scenario)
    nothing = Decision(*np.zeros((4, 5)), np.zeros(8))

    def unreliable(seen):
        decision = policy.decide(seen)
        return nothing if random.random() < 0.1 else decision

    assert run(Simulator(scenario), unreliable, 4000)[0] == pytest.approx(10, rel=0.1)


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
    seen = simulator.observe()
    assert simulator.finish()["arrived_bits"] == 5 * 64800
    assert seen.device_backlog.sum() + seen.server_backlog.sum() < 1e-3


def test_a_task_is_seldom_paid_for_twice():
    """Were the CPU and the radio both to work on a lone task, the loser's credit would be wasted."""
    scenario = paper(0.008, {**TASKS, "devices.mobile.channel.distance": 220, "devices.mobile.arrivals.rate": 20})
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    system = scenario.system
    paid_for = 0.0
    for _ in range(5000):
        seen = simulator.observe()
        made = policy.decide(seen)
        paid_for += system.offload_bits(seen.gain, made.tx_power, made.share).sum()
        paid_for += (made.device_frequency * system.slot / system.cycles_per_bit).sum()
        simulator.step(made)
    assert paid_for < 1.1 * simulator.finish()["arrived_bits"]


@pytest.mark.parametrize(("gain", "only"), [(1e-9, "here"), (1e-15, "there")])
def test_a_task_that_cannot_go_the_cheaper_way_still_runs(gain, only):
    scenario = paper(0.005, {**TASKS, "devices.mobile.count": 1})
    policy = edgeloop.make_policy(scenario)
    system = scenario.system
    progress = 0.0
    for slot in range(50):
        seen = Observation([800], [0], [gain], arrived=[800 * (slot == 0)])
        made = policy.decide(seen)
        local = made.device_frequency * system.slot / system.cycles_per_bit
        progress += (local if only == "here" else system.offload_bits(seen.gain, made.tx_power, made.share))[0]
    assert progress >= 800
