"""A killed controller leaves a summary that agrees with the tasks' records, and the next one counts no task twice."""

import json
from collections import Counter

import pytest

import edgeloop
from tests.lab import Weather, balanced
from tests.results.killed import checkpoint, ended, kill, live_lab

DEADLINES = {"devices.camera.deadline": "250 ms"}


def assert_agrees_with_its_records(run):
    tasks = run.summary["tasks"]
    assert ended(tasks) == len(run.tasks["outcome"]) > 0
    assert tasks["completed_remote"] == Counter(run.tasks["outcome"])["completed_remote"]
    assert balanced(tasks)
    assert run.summary["task_latency_s"]["mean"] == pytest.approx(run.tasks["latency_s"].mean())
    by_device = {name: ended(device["tasks"]) for name, device in run.summary["devices"].items()}
    assert Counter(by_device) == Counter(run.tasks["device"].tolist())


@pytest.mark.parametrize("seconds_since_checkpoint", [0.1, 2])
def test_the_summary_counts_the_tasks_that_have_records(seconds_since_checkpoint, tmp_path):
    lab = live_lab(tmp_path / "run", **DEADLINES).run(2.5)
    checkpoint(lab)
    kill(lab.run(seconds_since_checkpoint))
    run = edgeloop.load_run(lab.folder)
    assert_agrees_with_its_records(run)
    tasks = run.summary["tasks"]
    assert tasks["on_time"] == (run.tasks["latency_s"] <= run.tasks["deadline_s"]).sum() > 0
    assert tasks["missed"] == (run.tasks["latency_s"] > run.tasks["deadline_s"]).sum() > 0
    assert run.summary["warnings"] == []


def test_the_summary_agrees_before_the_first_checkpoint(tmp_path):
    lab = live_lab(tmp_path / "run").run(3)
    kill(lab)
    assert_agrees_with_its_records(edgeloop.load_run(lab.folder))


def test_the_summary_agrees_with_tallies_of_the_first_release(tmp_path):
    lab = live_lab(tmp_path / "run").run(2)
    checkpoint(lab)
    kill(lab.run(3))
    path = lab.folder / "tallies.json"
    tallies = json.loads(path.read_text())
    path.write_text(json.dumps({key: tallies[key] for key in ("ledgers", "latencies", "dropped_messages")}))
    assert_agrees_with_its_records(edgeloop.load_run(lab.folder))


def test_no_task_counts_twice_in_a_copy_with_windows_line_breaks(tmp_path):
    lab = live_lab(tmp_path / "run").run(2.5)
    checkpoint(lab)
    kill(lab.run(1))
    path = lab.folder / "tasks.jsonl"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_agrees_with_its_records(edgeloop.load_run(lab.folder))


def test_a_killed_simulations_energy_is_that_of_the_time_which_its_tasks_cover(tmp_path):
    scenario = edgeloop.load_scenario("cameras", {"policy.name": "max-performance", "run.slots": 200})
    whole = edgeloop.simulate(scenario, tmp_path).summary
    (tmp_path / "summary.json").unlink()
    (tmp_path / "tallies.json").unlink()
    lines = (tmp_path / "tasks.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "tasks.jsonl").write_text("".join(lines[: len(lines) // 2]))
    killed = edgeloop.load_run(tmp_path)
    assert_agrees_with_its_records(killed)
    assert killed.summary["energy_per_task_j"] == pytest.approx(whole["energy_per_task_j"], rel=0.05)


def test_a_resumed_run_has_each_task_once_though_the_devices_repeat_what_was_not_acknowledged(tmp_path):
    lab = live_lab(tmp_path / "run", **{"run.duration": "5 s"}).run(1.5)
    checkpoint(lab)
    lab.run(1)
    lab.tamper = lambda message: None if type(message).__name__ == "DeviceDecision" else message
    lab.run(0.9)
    assert all(len(device.machine.tasks.events) for device in lab.devices[:3])
    kill(lab)
    lab.tamper = lambda message: message

    run = lab.run(0.5).start(lab.controller).finish()
    assert run.summary["finished"]
    assert len(set(run.tasks["seed"])) == len(run.tasks["seed"])
    assert len(run.task_arrivals) == run.summary["tasks"]["submitted"]
    assert_agrees_with_its_records(run)


def test_two_kills_on_a_lossy_network_double_no_task(tmp_path):
    lab = live_lab(tmp_path / "run", **{"run.duration": "7 s"}).run(0.5)
    lab.weather = Weather(loss=0.3, duplication=0.2, delay=0.05)
    for _ in range(2):
        checkpoint(lab.run(lab.random.uniform(0.5, 1)))
        kill(lab.run(lab.random.uniform(0.5, 1.5)))
        lab.run(0.2).start(lab.controller)
    lab.weather = Weather()
    run = lab.finish()
    assert len(run.task_arrivals) == run.summary["tasks"]["submitted"]
    assert_agrees_with_its_records(run)


def test_counts_survive_records_that_died_with_the_controller_and_the_lack_is_told(tmp_path, caplog):
    lab = live_lab(tmp_path / "run", **{"run.duration": "5 s"}).run(3)
    kill(lab)
    path = lab.folder / "tasks.jsonl"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-5]))
    run = lab.run(0.5).start(lab.controller).finish()
    counted = ended(run.summary["tasks"])
    assert len(run.tasks["seed"]) == counted - 5
    assert f"tasks.jsonl: holds only {counted - 5} of the {counted} ended tasks" in caplog.text
