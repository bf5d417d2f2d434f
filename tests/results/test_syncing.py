"""What is synced and when, so that a power cut leaves a whole folder; and who may write to one."""

import errno
import os
import threading
from pathlib import Path

import pytest

import edgeloop
from edgeloop.files import replace_file
from edgeloop.results.recorder import Recorder

FILES = {"run.json", "scenario.toml", "summary.json", "tallies.json", "slots.bin", "arrivals.bin", "tasks.jsonl"}


@pytest.fixture
def scenario():
    return edgeloop.load_scenario("demo", {"run.slots": 10})


@pytest.fixture
def steps(monkeypatch):
    """Each sync and rename, in order."""
    taken = []
    rename = os.replace

    def replace(source, target):
        taken.append(f"rename {Path(target).name}")
        rename(source, target)

    monkeypatch.setattr(os, "fsync", lambda file: taken.append(f"sync {Path(f'/proc/self/fd/{file}').resolve().name}"))
    monkeypatch.setattr(os, "replace", replace)
    return taken


def test_a_file_is_synced_before_it_gets_its_name_and_the_name_after(steps, tmp_path):
    replace_file(tmp_path / "run.json", "{}")
    assert steps == ["sync .run.json.new", "rename run.json", f"sync {tmp_path.name}"]


def test_a_run_is_synced_whole_and_its_records_before_what_counts_them(steps, scenario, tmp_path):
    edgeloop.simulate(scenario, tmp_path / "runs" / "first")
    synced = {step.removeprefix("sync ").removeprefix(".").removesuffix(".new") for step in steps if "sync" in step}
    assert synced == FILES | {"first", "runs", tmp_path.name}
    for name in ("slots.bin", "arrivals.bin", "tasks.jsonl"):
        assert steps.index(f"sync {name}") < steps.index("rename tallies.json")
    assert steps[-1] == "sync first"


def test_a_simulation_without_a_folder_of_its_own_is_not(steps, scenario):
    edgeloop.simulate(scenario)
    assert [step for step in steps if "sync" in step] == []


def test_a_live_run_syncs_at_checkpoints_and_goes_on_while_the_disk_stalls(scenario, tmp_path, monkeypatch):
    recorder = Recorder.create(scenario, "realtime", tmp_path)
    stalled = threading.Event()
    released = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (stalled.set(), released.wait(30)))
    recorder.add_event(0, "before")
    recorder.flush(wait=True)
    assert not stalled.is_set()

    recorder.checkpoint()
    assert stalled.wait(10)
    recorder.add_event(1, "during")
    recorder.checkpoint()
    assert not (tmp_path / "summary.json").exists()
    released.set()
    recorder.close(finished=False)
    assert [event["text"] for event in edgeloop.load_run(tmp_path).events] == ["before", "during"]


def test_a_file_system_that_cannot_sync_is_still_used(scenario, tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    assert edgeloop.simulate(scenario, tmp_path).summary["warnings"] == []


def test_a_folder_that_another_controller_holds_is_worth_waiting_for(scenario, tmp_path):
    first = Recorder.create(scenario, "realtime", tmp_path)
    with pytest.raises(edgeloop.EdgeloopError, match="another controller is recording there") as refusal:
        Recorder.resume(scenario, tmp_path)
    first.close(finished=False)
    assert refusal.value.exit_status == 1
    Recorder.resume(scenario, tmp_path).close(finished=False)
