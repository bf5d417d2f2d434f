"""A damaged sweep folder keeps its sound points, says what it has lost, and is made whole by a repeat."""

import fcntl
import os
from pathlib import Path

import pytest

from edgeloop import EdgeloopError, InputError
from edgeloop.experiments.sweep.axes import grid
from edgeloop.experiments.sweep.jobs import run_job
from edgeloop.experiments.sweep.runner import Workers, run_sweep
from edgeloop.results.report.sweep_parts import sweep_parts
from edgeloop.results.sweep import load_sweep
from tests.results.killed import add_zeros, make_hole


def points_run(folder, slots=5):
    """Sweep four points, and count those that had to run."""
    ran = []

    class InProcess(Workers):
        def run(self, jobs):
            ran.extend(jobs)
            yield from map(run_job, jobs)

    run_sweep("paper", {"run.slots": slots}, grid({"policy.V": [1e8, 1e9]}), 2, InProcess(), folder)
    return len(ran)


@pytest.fixture
def folder(tmp_path):
    assert points_run(tmp_path / "sweep") == 4
    return tmp_path / "sweep"


def test_a_hole_costs_one_point_which_a_report_tells_of_and_a_repeat_runs(folder):
    table = (folder / "table.csv").read_text()
    log = folder / "points.jsonl"
    make_hole(log, 100, count=log.read_bytes().index(b"\n") + 1 - 100)  # up to where the second line starts
    assert next(sweep_parts(load_sweep(folder))).lines == [
        "points.jsonl: line 1 is damaged, and is left out",
        "Only 3 of 4 points have ended; repeat the sweep to finish it.",
    ]
    (folder / "table.csv").write_bytes(b"")
    assert points_run(folder) == 1
    assert (folder / "table.csv").read_text() == table
    assert next(sweep_parts(load_sweep(folder))).lines == []


def test_zeros_at_the_end_are_told_of_and_cut_off(folder, caplog):
    sound = (folder / "points.jsonl").read_bytes()
    add_zeros(folder / "points.jsonl")
    assert points_run(folder) == 0
    assert "points.jsonl: line 5 is damaged" in caplog.text
    assert (folder / "points.jsonl").read_bytes() == sound


def test_a_last_line_that_lacks_only_its_line_break_is_kept(folder):
    sound = (folder / "points.jsonl").read_bytes()
    (folder / "points.jsonl").write_bytes(sound.rstrip())
    assert points_run(folder) == 0
    assert (folder / "points.jsonl").read_bytes() == sound


@pytest.mark.parametrize("wipe", [lambda path: path.write_bytes(b""), Path.unlink], ids=["empty", "missing"])
def test_a_lost_plan_is_written_again_by_the_same_sweep_alone(wipe, folder):
    plan = (folder / "sweep.json").read_text()
    wipe(folder / "sweep.json")
    with pytest.raises(InputError, match=r"sweep\.json: is missing or damaged; repeat the command"):
        load_sweep(folder)
    with pytest.raises(InputError, match="holds a sweep of another"):
        points_run(folder, slots=6)
    assert points_run(folder) == 0
    assert (folder / "sweep.json").read_text() == plan


def test_quick_points_share_a_sync_and_the_last_is_synced(tmp_path, monkeypatch):
    synced = []  # the number of lines at each

    def fsync(file):
        path = Path(f"/proc/self/fd/{file}").resolve()
        if path.name == "points.jsonl":
            synced.append(path.read_bytes().count(b"\n"))

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    points_run(tmp_path)
    assert synced == [1, 4]


def test_a_folder_that_another_sweep_holds_is_worth_waiting_for(folder):
    with (folder / "points.jsonl").open("ab") as log:
        fcntl.flock(log, fcntl.LOCK_EX)
        with pytest.raises(EdgeloopError, match="another sweep is running there") as refusal:
            points_run(folder)
    assert refusal.value.exit_status == 1
