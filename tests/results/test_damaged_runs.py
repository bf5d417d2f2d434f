"""A damaged run folder gives all that is sound, and says what is not."""

import csv
import json
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.replay import write_replay
from edgeloop.results.recorder import Recorder
from edgeloop.results.report.run_parts import run_parts
from tests.commands import edgeloop as command
from tests.results.killed import PAGE, add_zeros, checkpoint, ended, kill, live_lab, make_hole

FORMATS = Path(__file__).parents[1] / "formats"
GROWING_FILES = ["slots.bin", "arrivals.bin", "tasks.jsonl", "events.jsonl"]
WIPES = {
    "empty": lambda path: path.write_bytes(b""),
    "zeros": lambda path: make_hole(path, 0, path.stat().st_size),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:200]),
    "missing": Path.unlink,
}
each_wipe = pytest.mark.parametrize("wipe", WIPES.values(), ids=WIPES)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A real-time run that was killed after 72 slots, 2 s after a checkpoint."""
    lab = live_lab(tmp_path_factory.mktemp("sound") / "run").run(5.3)
    checkpoint(lab)
    kill(lab.run(until=lambda: lab.recorder.statistics.slots == 72))
    return edgeloop.load_run(lab.folder)


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound.folder, tmp_path / "run")


def figures(summary):
    return {key: value for key, value in summary.items() if key != "warnings"}


def files_warned_of(run):
    return [warning.partition(":")[0] for warning in run.summary["warnings"]]


def assert_same_rows(found, expected):
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.parametrize("count", [16, PAGE])
@pytest.mark.parametrize("name", GROWING_FILES)
def test_zeros_after_a_file_cost_nothing_and_are_told_of(name, count, sound, folder):
    add_zeros(folder / name, count)
    run = edgeloop.load_run(folder)
    assert (run.summary["slots"], run.summary["late_slots"]) == (72, 0)
    assert figures(run.summary) == figures(sound.summary)
    assert_same_rows(run.rows.data, sound.rows.data)
    assert_same_rows(run.task_arrivals, sound.task_arrivals)
    assert run.tasks["seed"].tolist() == sound.tasks["seed"].tolist()
    assert run.events == sound.events
    assert files_warned_of(run) == [name]


@pytest.mark.parametrize("page", range(15))
def test_a_hole_costs_only_the_rows_that_it_touches_and_makes_none_late(page, sound, folder):
    make_hole(folder / "slots.bin", page * PAGE)
    row_bytes = sound.rows.data[0].nbytes
    first = page * PAGE // row_bytes
    last = ((page + 1) * PAGE - 1) // row_bytes
    run = edgeloop.load_run(folder)
    assert_same_rows(run.rows.data, np.delete(sound.rows.data, range(first, last + 1), axis=0))
    assert (run.summary["slots"], run.summary["late_slots"], run.summary["skipped_slots"]) == (72, 0, 0)
    assert run.summary["warnings"] == [f"slots.bin: rows {first + 1} to {last + 1} are damaged, and are left out"]


def test_a_row_of_stray_bytes_is_left_out(sound, folder):
    rows = sound.rows.data.copy()
    rows[10] = np.frombuffer(np.random.default_rng(0).bytes(rows[10].nbytes))
    rows[20] = rows[5]
    rows[30] = 128_000
    rows.tofile(folder / "slots.bin")
    run = edgeloop.load_run(folder)
    assert_same_rows(run.rows.data, np.delete(rows, [10, 20, 30], axis=0))
    assert run.summary["warnings"] == ["slots.bin: rows 11, 21, 31 are damaged, and are left out"]


@pytest.mark.parametrize("start", [240, 248, 256])
def test_a_hole_among_the_arrivals_invents_none(start, sound, folder):
    make_hole(folder / "arrivals.bin", start, count=512)
    touched = range(start // 24, (start + 511) // 24 + 1)
    assert_same_rows(edgeloop.load_run(folder).task_arrivals, np.delete(sound.task_arrivals, touched, axis=0))


def test_damaged_lines_cost_only_their_own_tasks(sound, folder, caplog):
    lines = (folder / "tasks.jsonl").read_bytes().splitlines(keepends=True)
    lines[2] = bytes(len(lines[2]))  # with its line break, so the next follows the zeros
    lines[10] = b"\xff" + lines[10]
    lines[20] = json.dumps(json.loads(lines[20]) | {"device": "nobody"}).encode() + b"\n"
    (folder / "tasks.jsonl").write_bytes(b"".join(lines))
    assert edgeloop.load_run(folder).tasks["seed"].tolist() == np.delete(sound.tasks["seed"], [2, 10, 20]).tolist()
    assert caplog.messages == [
        f"{folder / 'tasks.jsonl'}: lines 3, 10, 20 are damaged, and are left out; restore it if you have a copy"
    ]


def test_a_damaged_line_after_the_checkpoint_is_named_by_its_number(sound, folder):
    make_hole(folder / "tasks.jsonl", (folder / "tasks.jsonl").stat().st_size - 50, count=10)
    count = len(sound.tasks["seed"])
    summary = edgeloop.load_run(folder).summary
    assert ended(summary["tasks"]) == count - 1
    assert summary["warnings"] == [f"tasks.jsonl: line {count} is damaged, and is left out"]


@pytest.mark.parametrize("wipe", [WIPES["empty"], WIPES["missing"]], ids=["empty", "missing"])
@pytest.mark.parametrize("name", ["slots.bin", "arrivals.bin", "tasks.jsonl"])
def test_a_file_that_has_lost_its_end_is_told_of(name, wipe, folder):
    wipe(folder / name)
    run = edgeloop.load_run(folder)
    assert files_warned_of(run) == [name]
    assert ended(run.summary["tasks"]) > 100


@each_wipe
@pytest.mark.parametrize("name", ["run.json", "tallies.json"])
def test_the_other_files_stand_in_for_a_lost_one(name, wipe, sound, folder):
    wipe(folder / name)
    run = edgeloop.load_run(folder)
    for key in ("slots", "weighted_power_w", "tasks", "task_latency_s"):
        assert run.summary[key] == sound.summary[key]
    assert run.manifest == sound.manifest
    assert files_warned_of(run) == [name]


@each_wipe
def test_a_lost_scenario_has_a_copy(wipe, sound, folder, caplog):
    wipe(folder / "scenario.toml")
    assert edgeloop.load_run(folder).scenario.to_toml() == sound.scenario.to_toml()
    assert "scenario.toml: is missing or damaged" in caplog.text


def test_a_finished_runs_lost_summary_is_worked_out(tmp_path):
    stored = edgeloop.simulate(edgeloop.load_scenario("demo", {"run.slots": 20}), tmp_path).summary
    WIPES["zeros"](tmp_path / "summary.json")
    run = edgeloop.load_run(tmp_path)
    assert figures(run.summary) == figures(stored)
    assert files_warned_of(run) == ["summary.json"]


@pytest.mark.parametrize("lost", [["run.json"], ["run.json", "tallies.json", "summary.json"]])
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_released_folder_opens_without_its_manifest(version, lost, tmp_path):
    sound = edgeloop.load_run(FORMATS / version / "run")
    folder = shutil.copytree(sound.folder, tmp_path / "run")
    for name in lost:
        WIPES["empty"](folder / name)
    run = edgeloop.load_run(folder)
    assert run.devices == sound.devices
    assert list(run.slots) == list(sound.slots)
    assert_same_rows(run.rows.data, sound.rows.data)
    for key in ("mode", "policy", "slots", "weighted_power_w"):
        assert run.summary[key] == pytest.approx(sound.summary[key])
    assert ended(run.summary["tasks"]) == ended(sound.summary["tasks"])
    assert sorted(files_warned_of(run)) == sorted(lost)


def test_working_out_a_manifest_runs_no_policy_file(tmp_path):
    folder = shutil.copytree(FORMATS / "v1/run", tmp_path / "run")
    (folder / "mine.py").write_text("raise SystemExit")
    scenario = folder / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("lyapunov-improved", "mine.py:Mine"))
    WIPES["empty"](folder / "run.json")
    assert len(edgeloop.load_run(folder).slots["slot"]) == 8


def test_where_nothing_can_stand_in_the_error_names_the_file(tmp_path):
    folder = shutil.copytree(FORMATS / "v1/run", tmp_path / "run")
    WIPES["cut short"](folder / "scenario.toml")
    with pytest.raises(edgeloop.InputError, match=r"scenario\.toml"):
        write_replay(edgeloop.load_run(folder), tmp_path / "replay")
    WIPES["empty"](folder / "scenario.toml")
    WIPES["empty"](folder / "run.json")
    with pytest.raises(edgeloop.InputError, match=r"run\.json: is missing or damaged; restore it.*scenario\.toml"):
        edgeloop.load_run(folder)


def cut_the_power(folder):
    for name in GROWING_FILES:
        add_zeros(folder / name)
    make_hole(folder / "slots.bin", PAGE)
    for name in ("run.json", "scenario.toml", "summary.json"):
        WIPES["empty"](folder / name)


def test_a_run_resumes_after_a_power_cut(tmp_path):
    lab = live_lab(tmp_path / "run", **{"run.duration": "6 s"}).run(2)
    checkpoint(lab)
    kill(lab.run(1.5))
    before = edgeloop.load_run(lab.folder)
    slots_before = before.slots["slot"].tolist()
    cut_the_power(lab.folder)

    run = lab.run(0.5).start(lab.controller).finish()
    assert run.summary["finished"]
    assert run.manifest.run_id == before.manifest.run_id
    assert (lab.folder / "scenario.toml").read_text() == lab.scenario.to_toml()
    assert ended(run.summary["tasks"]) == len(set(run.tasks["seed"])) == len(run.tasks["seed"])
    assert run.summary["tasks"]["submitted"] == len(run.task_arrivals)
    slots = run.slots["slot"].tolist()
    assert slots[: len(slots_before) - 5] == slots_before[:4] + slots_before[9:]
    assert run.summary["skipped_slots"] == 60 - 5 - len(slots)
    assert sum(event["text"].startswith("found on resuming") for event in run.events) == 7
    assert run.damage.notes == ["slots.bin: rows 5 to 9 are damaged, and are left out"]


def test_a_run_whose_id_is_lost_does_not_resume(sound, folder):
    WIPES["empty"](folder / "run.json")
    WIPES["empty"](folder / "tallies.json")
    with pytest.raises(edgeloop.InputError, match="the run's id is lost; give another --out"):
        Recorder.resume(sound.scenario, folder)


def test_a_finished_run_whose_summary_is_lost_does_not_resume(tmp_path):
    lab = live_lab(tmp_path, **{"run.duration": "1 s"})
    lab.finish()
    WIPES["empty"](tmp_path / "summary.json")
    with pytest.raises(edgeloop.InputError, match="never overwritten"):
        Recorder.resume(lab.scenario, tmp_path)


def test_export_gives_the_sound_rows_and_warns_on_standard_error(sound, folder):
    cut_the_power(folder)
    done = command("export", folder)
    slots = [int(row["slot"]) for row in csv.DictReader(done.stdout.splitlines()) if row["device"] == "camera-0"]
    assert slots == [*range(4), *range(9, 72)]
    assert f"warning: {folder / 'slots.bin'}: rows 5 to 9, 73 to 77 are damaged" in done.stderr


def test_a_replay_has_the_sound_arrivals_and_names_the_damage(sound, folder, tmp_path):
    cut_the_power(folder)
    path = write_replay(edgeloop.load_run(folder), tmp_path / "replay")
    replayed = edgeloop.simulate(edgeloop.load_scenario(path))
    assert replayed.summary["slots"] == 72
    assert replayed.summary["tasks"]["submitted"] == len(sound.task_arrivals)
    assert "# Its slots.bin: rows 5 to 9" in path.read_text()


def test_a_report_follows_its_answer_with_the_damage_even_of_a_finished_run(tmp_path):
    edgeloop.simulate(edgeloop.load_scenario("demo", {"run.slots": 20}), tmp_path)
    for name in ("slots.bin", "tasks.jsonl", "events.jsonl"):
        add_zeros(tmp_path / name)
    _answer, warnings = islice(run_parts({"run": edgeloop.load_run(tmp_path)}, predict=None), 2)
    assert sorted(line.split(": ")[1] for line in warnings.lines) == ["events.jsonl", "slots.bin", "tasks.jsonl"]


def test_a_report_names_a_damaged_scenario_which_only_its_prediction_reads(folder):
    WIPES["empty"](folder / "scenario.toml")
    parts = run_parts({"run": edgeloop.load_run(folder)}, lambda run: edgeloop.simulate(run.scenario))
    _answer, warnings = islice(parts, 2)
    assert warnings.lines[0].startswith("run: scenario.toml: is missing or damaged")
