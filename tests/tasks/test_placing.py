"""What a policy sees of tasks, and what comes of the places that it gives them. Slots are 100 ms."""

import numpy as np
import pytest

import edgeloop
from edgeloop import Place, Stage
from edgeloop.experiments.simulator import Simulator
from tests.tasks.scripted import GHZ, TASK_BITS, device, exactly, latencies, running_for, scenario

BOTH = {"frequency": GHZ, "share": 1, "server_frequency": 2 * GHZ}  # a task crosses in 80 ms


def places(run):
    """In the order of the tasks' arrival."""
    return [outcome.removeprefix("completed_") for outcome in run.tasks["outcome"][np.argsort(run.tasks["arrival_s"])]]


def after(slots, described):
    """The simulator, its policy and the observation after so many slots."""
    policy = edgeloop.make_policy(described)
    simulator = Simulator(described, shows_tasks=True)
    simulator.run(policy, slots)
    return simulator, policy, simulator.observe()


def test_a_policy_sees_each_tasks_stage_age_size_cost_and_deadline(arriving_at):
    job = running_for(0.5) | {"fixed_time": 0.1, "result": 800, "server": {"cycles": 3e8}}
    devices = {"one": device(arriving_at([0.0, 0.01, 0.02, 0.03, 0.04]), deadline=0.7)}
    _, _, observation = after(2, scenario(devices, job, BOTH | {"rule": [""]}, 10))
    tasks = observation.tasks
    stages = [Stage.RUNNING, Stage.SERVER_RUNNING, Stage.SERVER_WAITING, Stage.SENDING, Stage.WAITING]
    assert tasks.stage.tolist() == stages
    assert tasks.age == pytest.approx([0.2, 0.19, 0.18, 0.17, 0.16])
    assert tasks.left == pytest.approx([1 - 0.2 / 0.6, 1 - 0.11 / 0.25, 1, 1 - 0.03 / 0.08, 1])
    waiting = tasks[-1]
    assert (waiting.bits, waiting.result_bits, waiting.deadline) == (TASK_BITS, 800, 0.7)
    assert (waiting.cycles, waiting.server_cycles, waiting.fixed_time, waiting.cores) == (5e8, 3e8, 0.1, 1)
    assert len(set(tasks.id)) == 5


def test_it_is_told_how_many_met_and_missed_their_deadlines(arriving_at):
    devices = {"one": device(arriving_at([0.0, 0.0, 0.0]), deadline=0.15)}
    _, _, observation = after(4, scenario(devices, running_for(0.1), {"frequency": GHZ, "rule": [""]}, 10))
    assert (observation.deadline_counts.on_time[0], observation.deadline_counts.missed[0]) == (1, 2)


def test_a_policy_that_does_not_ask_is_shown_none():
    assert Simulator(edgeloop.load_scenario("demo")).observe().tasks is None


def test_a_rule_places_arrivals_in_turn_and_lapses_with_its_slot(run):
    done = run([0.01, 0.02, 0.03, 0.51], running_for(0.01), BOTH | {"rule": ["SERVER DEVICE", ""]})
    assert places(done) == ["remote", "local", "remote", "local"]
    assert latencies(done) == exactly([0.085, 0.01, 0.145, 0.01])


def test_a_held_task_waits_until_it_is_placed(run):
    done = run([0.05], running_for(0.02), BOTH | {"rule": ["HOLD"], "places": ["", "", "", "SERVER"]})
    assert latencies(done) == exactly([0.25 + 0.08 + 0.01])


def test_a_transfer_is_given_up_for_the_cpu_and_a_running_task_stays(run):
    slow_link = BOTH | {"share": 0.1, "rule": ["SERVER"], "places": ["", "DEVICE", "SERVER"]}
    done = run([0.0], running_for(0.15), slow_link)
    assert (places(done), latencies(done)) == (["local"], exactly([0.25]))


@pytest.mark.parametrize(("script", "latency"), [({"rule": ["DROP"]}, 0), ({"places": ["DROP"]}, 0.07)])
def test_a_policy_may_drop_a_task(run, script, latency):
    done = run([0.03], running_for(0.5), BOTH | script)
    assert (latencies(done), done.tasks["error"][0]) == (exactly([latency]), "dropped by the policy")
    assert done.summary["tasks"]["dropped"] == 1


def test_sooner_weighs_the_queues_on_both_routes(run):
    """A task takes 100 ms here, or 80 ms to cross and 50 ms there. So they would be back after 100, 130, 200, 210."""
    done = run([0.0, 1e-4, 2e-4, 3e-4], running_for(0.1), BOTH | {"rule": ["SOONER"]})
    assert places(done) == ["local", "remote", "local", "remote"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"task_places": [Place.DEVICE] * 2}, r"task_places has the shape \(2,\), and needs 1"),
        ({"task_places": [Place.SOONER]}, "task_places may hold only"),
        ({"task_places": ["server"]}, "task_places may hold only"),
        ({"rule": [np.nan]}, "rule may hold only"),
        ({"rule": [[Place.DEVICE] * 17]}, "at most 16 places"),
        ({"server_wait": -1}, "server_wait is negative"),
    ],
)
def test_bad_orders_stop_the_run_and_name_the_value(arriving_at, change, message):
    simulator, policy, observation = after(1, scenario({"one": device(arriving_at([0.0]))}, {}, {"rule": [""]}, 5))
    decision = policy.decide(observation)
    for name, value in change.items():
        setattr(decision, name, value)
    with pytest.raises(edgeloop.RunError, match=message):
        simulator.step(decision)


def test_a_policy_that_does_not_see_tasks_is_told_how_to_place_them():
    demo = edgeloop.load_scenario("demo")
    simulator = Simulator(demo)
    decision = edgeloop.make_policy(demo).decide(simulator.observe())
    decision.rule = Place.SERVER
    with pytest.raises(edgeloop.RunError, match="sees_tasks = True"):
        simulator.step(decision)


def summary_of(policy, **settings):
    changes = {"policy": policy, "run.duration": "30 s", "devices.camera.cpu": {"max_frequency": 1.5e9, "kappa": 1e-27}}
    changes |= {"devices.camera.arrivals": {"model": "poisson", "rate": "5 /s", "size": "100 kB"}}
    return edgeloop.simulate(edgeloop.load_scenario("cameras", changes | settings)).summary


def test_earliest_finish_is_quicker_than_placing_blindly():
    mean = {
        name: summary_of({"name": name})["task_latency_s"]["mean"]
        for name in ("earliest-finish", "max-performance", "random")
    }
    assert mean["earliest-finish"] < min(mean["max-performance"], mean["random"])


@pytest.mark.parametrize("offload", [0, 0.3, 1])
def test_random_offloads_its_part(offload):
    tasks = summary_of({"name": "random", "offload": offload})["tasks"]
    assert tasks["completed_remote"] / (tasks["submitted"] - tasks["pending"]) == pytest.approx(offload, abs=0.05)
