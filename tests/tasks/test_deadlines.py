"""Deadlines and priorities in the engine. Each expected value is worked out by hand, with 100 ms slots."""

import numpy as np
import pytest

import edgeloop
from tests.lab import balanced
from tests.tasks.scripted import GHZ, TASK_BITS, device, exactly, latencies, running_for, scenario

LOCAL = {"frequency": GHZ}
REMOTE = {"share": 1, "server_frequency": GHZ}  # a task crosses in 80 ms
DROP = {"run.late_tasks": "drop"}
BY_DEADLINE = {"run.queue_order": "deadline"}


def test_a_late_task_is_finished_and_counts_against_the_share(run):
    done = run([0.0, 0.0, 0.0], running_for(0.1), LOCAL, deadline=0.2)
    assert latencies(done) == exactly([0.1, 0.2, 0.3])
    assert done.summary["on_time"] == pytest.approx(2 / 3)
    assert done.summary["tasks"]["failed"] == 0
    assert done.tasks["deadline_s"].tolist() == [0.2] * 3


def test_without_deadlines_there_is_no_share(run):
    done = run([0.0], running_for(0.1), LOCAL)
    assert done.summary["on_time"] is None
    assert np.isnan(done.tasks["deadline_s"]).all()


def test_a_pending_task_counts_against_the_share_only_once_it_is_overdue(run):
    summary = run([0.0, 0.11, 0.9], running_for(0.1), {"frequency": [GHZ, 0]}, deadline=0.5).summary
    assert (summary["tasks"]["pending"], summary["tasks"]["overdue"], summary["on_time"]) == (2, 1, 0.5)


@pytest.mark.parametrize(
    ("script", "settings"),
    [
        ({}, {}),
        ({"frequency": 0.1 * GHZ}, {}),
        ({"share": 0.1}, {}),
        (REMOTE, {"radio.delay": 0.3}),
        ({"share": 1}, {}),
        (REMOTE | {"server_frequency": 0.1 * GHZ}, {}),
        (REMOTE, {"radio.downlink_rate": 1e3, "workloads.job.result": 1e3}),
    ],
    ids=["waiting", "running", "sending", "on its way", "at the server", "running there", "returning"],
)
def test_a_task_is_dropped_at_its_deadline_wherever_it_is(run, script, settings):
    done = run([0.02], running_for(0.1), script, settings=DROP | settings, deadline=0.25)
    assert latencies(done) == exactly([0.25])
    assert (done.tasks["outcome"][0], done.tasks["error"][0]) == ("failed", "dropped at its deadline")
    counts = done.summary["tasks"]
    assert (counts["dropped"], counts["failed"], done.summary["on_time"]) == (1, 1, 0)
    assert balanced(counts)
    assert done.summary["task_latency_s"] is None
    assert done.slots["device_backlog_bits"][-1] == done.slots["server_backlog_bits"][-1] == 0


def test_a_dropped_task_frees_its_core_and_draws_no_more(run):
    done = run([0.0, 0.0, 0.2], running_for(0.15), LOCAL, settings=DROP, deadline=0.25)
    assert latencies(done) == exactly([0.15, 0.25, 0.2])
    assert done.summary["device_power_w"] == pytest.approx(0.4)


def test_a_result_that_would_be_late_leaves_the_downlink_to_the_next(run):
    """Each is ready 90 ms after its arrival, and takes 150 ms to come down. The second would be back after 290."""
    settings = DROP | {"radio.downlink_rate": 1e4, "workloads.job.result": 1500}
    done = run([0.0, 0.1, 0.2], running_for(0.01), REMOTE, settings=settings, deadline=0.25)
    assert latencies(done) == exactly([0.24, 0.25, 0.24])


def test_a_task_that_finishes_at_its_deadline_is_on_time(run):
    assert run([0.1], running_for(0.2), LOCAL, settings=DROP, deadline=0.2).summary["on_time"] == 1


def test_a_workloads_deadline_replaces_its_groups(run):
    done = run([0.0], running_for(0.1) | {"deadline": 0.05, "priority": 3}, LOCAL, deadline=0.2)
    assert (done.tasks["deadline_s"][0], done.tasks["priority"][0], done.summary["on_time"]) == (0.05, 3, 0)


@pytest.fixture
def order_of(tmp_path):
    """The order in which tasks end that arrive 1 ms apart, each of a workload of its own."""

    def simulate(urgencies, script, settings):
        names = [f"job{index}" for index in range(len(urgencies))]
        rows = "".join(f"{index / 1000},{TASK_BITS},{name}\n" for index, name in enumerate(names))
        (tmp_path / "jobs.csv").write_text("time,size,workload\n" + rows)
        arrivals = {"model": "trace", "file": tmp_path / "jobs.csv", "size": "size", "workload": "workload"}
        workloads = {name: running_for(0.05) | urgency for name, urgency in zip(names, urgencies, strict=True)}
        devices = {"one": device(arrivals, workload=names)}
        done = edgeloop.simulate(scenario(devices, {}, script, 20, settings | {"workloads": workloads}))
        return [names.index(name) for name in done.tasks["workload"]]

    return simulate


MIXED = [{"deadline": 9}, {}, {"deadline": 5}, {"deadline": 7, "priority": 1}, {"deadline": 2}, {"priority": 1}]
QUEUES = {
    "the CPU": {"frequency": [0, GHZ]},
    "the link": {"share": [0, 1], "server_frequency": GHZ},
    "the server": {"share": 1, "server_frequency": [0] * 6 + [GHZ]},
}


@pytest.mark.parametrize("script", QUEUES.values(), ids=QUEUES)
def test_priority_goes_first_and_then_arrival_or_deadline(order_of, script):
    assert order_of(MIXED, script, {}) == [3, 5, 0, 1, 2, 4]
    assert order_of(MIXED, script, BY_DEADLINE) == [3, 5, 4, 2, 0, 1]


@pytest.mark.parametrize(
    ("urgency", "settings", "expected"),
    [
        ({}, {}, "abab"),
        ({"priority": 1}, {}, "bbaa"),
        ({"deadline": 1}, {}, "abab"),
        ({"deadline": 1}, BY_DEADLINE, "bbaa"),
    ],
)
def test_devices_take_turns_at_the_server_unless_one_outranks_the_other(arriving_at, urgency, settings, expected):
    devices = {"a": device(arriving_at([0.0, 0.0])), "b": device(arriving_at([0.01, 0.01]), **urgency)}
    script = {"share": 1, "server_frequency": [0, 0, GHZ]}
    done = edgeloop.simulate(scenario(devices, running_for(0.1), script, 10, settings))
    assert "".join(name[0] for name in done.tasks["device"]) == expected


@pytest.mark.parametrize("key", ["deadline", "priority"])
def test_fluid_work_has_neither(key):
    with pytest.raises(edgeloop.InputError, match=rf"devices.mobile.{key}: is for whole tasks"):
        edgeloop.load_scenario("paper", {f"devices.mobile.{key}": 1})
