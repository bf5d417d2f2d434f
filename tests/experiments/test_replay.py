import json
from pathlib import Path

import numpy as np
import pytest

from edgeloop import InputError, load_run, load_scenario, simulate
from edgeloop.experiments.replay import write_replay
from edgeloop.results.columns import DEVICE_COLUMNS, Rows
from tests.commands import edgeloop

RELEASED_RUN = Path(__file__).parents[1] / "formats" / "v1" / "run"


def replay_of(run, folder, settings=None):
    return simulate(load_scenario(write_replay(run, folder), settings))


def in_order_of_arrival(run, field):
    return run.tasks[field][np.lexsort((run.tasks["arrival_s"], run.tasks["device"]))].tolist()


def assert_same(replayed, run):
    """An instant is stored as a part of a slot, so it comes back with a rounding error."""
    for key in ("slots", "tasks", "warnings"):
        assert replayed.summary[key] == run.summary[key], key
    for key in ("device_power_w", "server_power_w", "mean_delay_s", "arrived_bits", "offloaded_bits"):
        assert replayed.summary[key] == pytest.approx(run.summary[key], rel=1e-9), key
    for field in ("workload", "size_bytes", "outcome"):
        assert in_order_of_arrival(replayed, field) == in_order_of_arrival(run, field), field
    for field in ("arrival_s", "latency_s"):
        assert in_order_of_arrival(replayed, field) == pytest.approx(in_order_of_arrival(run, field), abs=1e-8), field


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("paper", {"run.slots": 300}),
        ("demo", {"run.seed": 7}),
        ("pi-lab", {"run.slots": 300}),  # a mix of workloads, drawn by the device's name
        ("pi-lab", {"run.slots": 20, "devices.pi.channel": {"model": "wired", "rate": 1e7}}),
        ("demo", {"devices.camera.arrivals.phase": "random"}),
        ("pi-lab", {"run.slots": 50, "devices.pi.arrivals.size": {"distribution": "exponential", "mean": "64 kB"}}),
        ("pi-lab", {"run.slots": 5, "devices.pi.arrivals": {"model": "none"}}),
        ("paper", {"run.slots": 1, "devices.mobile.arrivals": {"model": "none"}}),
    ],
)
def test_a_replay_gives_the_same_summary(name, settings, tmp_path):
    run = simulate(load_scenario(name, settings))
    assert_same(replay_of(run, tmp_path), run)


def test_tasks_keep_their_workloads_under_another_seed(tmp_path):
    run = simulate(load_scenario("pi-lab", {"run.slots": 100}))
    replayed = replay_of(run, tmp_path, {"run.seed": 5})
    early = run.tasks["arrival_slot"] < 90  # the record has no workload for tasks that had not ended
    assert set(run.tasks["workload"][early]) == {"edges", "compress"}
    assert replayed.tasks["workload"][: early.argmin()].tolist() == run.tasks["workload"][: early.argmin()].tolist()


@pytest.mark.parametrize("names", [["detect", "edges"], ["=1+1", 'a, "b" #c'], ["1", "n/a"], ["total", "time"]])
def test_an_applications_tasks_keep_workloads_that_the_scenario_does_not_list(names, tmp_path):
    costs = dict(zip(names, [100, 900], strict=True))
    settings = {"run.slots": 50, "devices.pi.workload": names, "devices.pi.cycles_per_bit": costs}
    run = simulate(load_scenario("pi-lab", settings), tmp_path / "run")
    # Made into the record of an application, whose scenario says nothing of its tasks.
    tasks = [json.loads(line) | {"seed": 0} for line in (run.folder / "tasks.jsonl").read_text().splitlines()]
    (run.folder / "tasks.jsonl").write_text("".join(json.dumps(task) + "\n" for task in tasks))
    silent = settings | {"devices.pi.workload": "fft", "devices.pi.arrivals": {"model": "none"}}
    (run.folder / "scenario.toml").write_text(load_scenario("pi-lab", silent).to_toml())

    replayed = replay_of(load_run(run.folder), tmp_path / "again")
    workload_at = dict(zip(replayed.tasks["arrival_s"].round(6), replayed.tasks["workload"], strict=True))
    early = [task for task in tasks if task["arrival_slot"] < 35]
    assert {task["workload"] for task in early} == set(names)
    assert [workload_at[round(task["arrival_s"], 6)] for task in early] == [task["workload"] for task in early]


def test_the_tasks_of_the_first_release_arrive_at_the_start_of_their_slots(tmp_path):
    run = load_run(RELEASED_RUN)
    replayed = replay_of(run, tmp_path)
    assert sorted(replayed.task_arrivals.round(9).tolist()) == sorted(run.task_arrivals.tolist())
    assert len(replayed.tasks["arrival_s"]) > 0
    assert replayed.tasks["arrival_s"] == pytest.approx(replayed.tasks["arrival_slot"] * run.manifest.slot)


def test_a_trace_with_an_unknown_workload_is_refused_by_its_line(tmp_path):
    (tmp_path / "tasks.csv").write_text("time,kind\n0.5,edges\n0,compress\n1,egdes\n")
    arrivals = {"model": "trace", "file": tmp_path / "tasks.csv", "size_unit": "8 kB", "workload": "kind"}
    with pytest.raises(InputError, match=r"tasks.csv, line 4, column 'kind': 'egdes' is not among the group's"):
        load_scenario("pi-lab", {"devices.pi.arrivals": arrivals})
    settings = {"devices.pi.arrivals": arrivals, "devices.pi.workload": ["edges", "egdes", "compress"]}
    run = simulate(load_scenario("pi-lab", settings | {"devices.pi.count": 1, "policy.name": "max-performance"}))
    assert in_order_of_arrival(run, "workload") == ["compress", "edges", "egdes"]


@pytest.mark.parametrize("name", ["paper", "demo"])
def test_a_lockstep_run_of_real_processes_replays(name, tmp_path):
    group = {"paper": "mobile", "demo": "camera"}[name]
    settings = ["run.clock=lockstep", "run.slots=40", f"devices.{group}.count=1"]
    edgeloop("run", name, *(f"--set={setting}" for setting in settings), "--out", tmp_path / "run", "--json")
    edgeloop("replay", tmp_path / "run", "--out", tmp_path / "again")
    assert_same(simulate(load_scenario(tmp_path / "again" / "scenario.toml")), load_run(tmp_path / "run"))


def test_real_processes_run_the_workloads_that_a_replay_names(tmp_path):
    run = simulate(load_scenario("pi-lab", {"run.slots": 30, "devices.pi.count": 1}))
    path = write_replay(run, tmp_path / "again")
    edgeloop("run", path, "--set=run.clock=lockstep", "--set=run.seed=5", "--out", tmp_path / "live", "--json")
    assert_same(load_run(tmp_path / "live"), simulate(load_scenario(path, {"run.seed": 5})))


def test_a_silent_device_has_no_signal_and_a_skipped_slot_holds_the_last(tmp_path):
    run = simulate(load_scenario("paper", {"run.slots": 10}), tmp_path / "run")
    rows = Rows(run.rows.layout, np.delete(run.rows.data, 7, axis=0))
    for column in DEVICE_COLUMNS:
        rows[column][:3, 1] = np.nan
    (tmp_path / "holed").write_bytes(rows.data.tobytes())
    (tmp_path / "holed").replace(run.folder / "slots.bin")
    gain = simulate(load_scenario(write_replay(load_run(run.folder), tmp_path / "again"))).slots["gain"]
    assert np.array_equal(np.delete(gain, 7, axis=0), np.nan_to_num(rows["gain"]))
    assert np.array_equal(gain[7], gain[6])


def test_a_folder_in_use_is_refused(tmp_path):
    (tmp_path / "mine").touch()
    with pytest.raises(InputError, match="exists already"):
        write_replay(simulate(load_scenario("paper", {"run.slots": 2})), tmp_path)
