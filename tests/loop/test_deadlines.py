"""Deadlines and placed tasks in real time, as an application meets them, on the lab's clock."""

import pytest

import edgeloop
from edgeloop.model.urgency import Urgency
from tests.lab import Lab, balanced
from tests.loop.storms import TASKS, check_results, scenario, weather_out
from tests.tasks import scripted

IDLE = {"devices.camera.count": 1, "devices.camera.arrivals": {"model": "none"}, "run.duration": "20 s"}
SPEEDS = {"frequency": 1.8e9, "share": 1, "server_frequency": 3e9}
DROP = {"run.late_tasks": "drop"}
SCHEDULES = 25


def lab_with(script, settings=None, folder=None):
    policy = {"name": f"{scripted.__file__}:Placing", **SPEEDS, **script}
    described = edgeloop.load_scenario("cameras", IDLE | {"policy": policy} | (settings or {}))
    return Lab(described, folder=folder)


def submit(lab, payload=b"frame", **urgency):
    return lab.devices[0].application.submit(payload, urgency=Urgency(**urgency))


def test_an_empty_task_under_a_standing_rule_is_offloaded_at_once():
    lab = lab_with({"rule": ["SERVER"]}).start().run(0.53)
    future = submit(lab, b"")
    lab.run(1)
    assert (future.place, future.on_time) == ("server", True)
    assert future.latency == pytest.approx(lab.execution_time + 2 * lab.weather.delay, abs=1e-4)


def test_the_application_is_told_that_its_result_was_late():
    lab = lab_with({"rule": ["DEVICE"]}, {"workloads.reverse.cycles": 360e6}).start().run(0.53)
    futures = [submit(lab, b"one"), submit(lab, b"two", deadline=0.1)]
    lab.run(1)
    assert [(future.result(0), future.on_time) for future in futures] == [(b"eno", True), (b"owt", False)]
    assert lab.finish()["on_time"] == 0.5


@pytest.mark.parametrize("rule", ["DEVICE", "SERVER", "HOLD"])
def test_or_that_it_was_dropped_at_its_deadline_though_a_worker_has_it(rule, tmp_path):
    lab = lab_with({"rule": [rule]}, DROP, tmp_path).start().run(0.53)
    lab.execution_time = 2.0
    future = submit(lab)
    lab.run(1)
    with pytest.raises(edgeloop.TaskDropped, match="at its deadline"):
        future.result(0)
    assert future.on_time is False
    assert future.latency == pytest.approx(0.3, abs=1e-6)
    counts = lab.finish().summary["tasks"]
    assert (counts["dropped"], counts["failed"], counts["missed"], counts["pending"]) == (1, 1, 1, 0)


def test_it_is_dropped_on_time_though_the_server_has_frozen():
    lab = lab_with({"rule": ["SERVER"]}, DROP).start().run(0.53)
    lab.server.freeze(1.5)
    future = submit(lab)
    lab.run(0.5)
    assert isinstance(future.exception(0), edgeloop.TaskDropped)


def test_a_task_with_a_higher_priority_overtakes():
    lab = lab_with({"rule": ["SERVER"], "share": [0] * 8 + [1]}).start().run(0.53)
    submit(lab, b"first")
    submit(lab, b"second", priority=1)
    lab.run(1)
    assert [task.size for task in lab.server.executed] == [len("second"), len("first")]


def test_a_waiting_task_shows_as_overdue():
    lab = lab_with({"rule": ["HOLD"]}).start().run(0.53)
    submit(lab)
    summary = lab.run(1).recorder.statistics.summary(finished=False)
    assert (summary["tasks"]["overdue"], summary["on_time"]) == (1, 0)


def test_held_tasks_run_once_the_controller_has_gone():
    lab = lab_with({"rule": ["HOLD"]}).start().run(0.53)
    future = submit(lab)
    lab.run(1)
    assert not future.done()
    lab.controller.kill()
    lab.run(4)
    assert future.result(0) == b"emarf"


def test_held_tasks_run_if_the_policy_fails():
    lab = lab_with({"rule": ["HOLD"] * 10 + ["no such place"]}).start().run(0.53)
    future = submit(lab)
    lab.run(1.5)
    assert future.result(0) == b"emarf"


def test_a_tasks_own_deadline_survives_a_restart_of_the_agent():
    lab = lab_with({"rule": ["HOLD"] * 40 + ["DEVICE"], "places": [""] * 40 + ["DEVICE"]}, DROP).start().run(0.53)
    future = submit(lab, deadline=9.0)
    lab.run(0.5).devices[0].kill()
    lab.start(lab.devices[0]).run(8)
    assert (future.result(0), future.on_time) == (b"emarf", True)


@pytest.mark.parametrize("policy", ["random", "target-latency"])
def test_under_faults_every_task_is_answered_or_dropped_once(policy):
    settings = DROP | {"policy.name": policy, "devices.mobile.deadline": "2 s", "run.queue_order": "deadline"}
    described = scenario().with_settings(settings)
    dropped = 0
    for seed in range(SCHEDULES):
        lab, tasks = weather_out(described, seed)
        check_results(tasks, seed)
        counts = lab.recorder.statistics.summary(False)["tasks"]
        assert balanced(counts)
        assert counts["on_time"] + counts["missed"] == TASKS, seed
        dropped += counts["dropped"]
    assert 0.05 < dropped / (SCHEDULES * TASKS) < 0.95  # both ends are reached
