"""What a later release must be able to do with today's files: migrate them, and carry on with an unfinished run."""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import edgeloop
from device_agent.journal import JOURNAL_FORMAT, Journal
from edgeloop.protocol.keys import KEY_FORMAT, read_key
from edgeloop.results.manifest import RUN_FORMAT
from edgeloop.results.recorder import Recorder
from edgeloop.results.sweep import SWEEP_FORMAT, load_sweep
from edgeloop.scenario.profiles import PROFILE_FORMAT, load_profile
from edgeloop.scenario.schema import SCENARIO_FORMAT
from tests.lab import Lab

V1 = Path(__file__).parent / "v1"
KEY = "public-keys/enrolled/pi-0.pub"

# For each format: its sample, a key that the migrations set, their values for it, and how to read that back.
DOCUMENTS = {
    "scenario": (
        SCENARIO_FORMAT,
        "run/scenario.toml",
        "policy",
        {"name": "max-performance"},
        lambda folder: {"name": edgeloop.load_scenario(folder / "run/scenario.toml").policy_name},
    ),
    "run": (
        RUN_FORMAT,
        "run/run.json",
        "policy",
        "new",
        lambda folder: edgeloop.load_run(folder / "run").manifest.policy,
    ),
    "sweep": (
        SWEEP_FORMAT,
        "sweep/sweep.json",
        "scenario",
        "new",
        lambda folder: load_sweep(folder / "sweep").plan.scenario,
    ),
    "profile": (
        PROFILE_FORMAT,
        "profile.toml",
        "cycles_per_bit",
        {"new": 7},
        lambda folder: load_profile("profile.toml", folder).cycles_per_bit,
    ),
    "key": (KEY_FORMAT, KEY, "name", "new", lambda folder: read_key(folder / KEY).name),
}
each_format = pytest.mark.parametrize(("stored", "file", "key", "value", "read"), DOCUMENTS.values(), ids=DOCUMENTS)


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(V1, tmp_path / "v1")


def edit(path, change):
    """Call `change` on the document in a JSON or TOML file, and store it again."""
    is_json = path.suffix == ".json"
    document = (json.loads if is_json else tomllib.loads)(path.read_text())
    change(document)
    path.write_text((json.dumps if is_json else tomli_w.dumps)(document))


def add_migrations(monkeypatch, stored, *migrations):
    monkeypatch.setattr(stored, "migrations", [*stored.migrations, *migrations])


@each_format
def test_a_file_goes_through_each_later_migration_in_order(stored, file, key, value, read, samples, monkeypatch):
    def first(document):
        return document | {"parked": value}

    def second(document):
        document[key] = document.pop("parked")
        return document

    assert read(samples) != value
    add_migrations(monkeypatch, stored, first, second)
    assert read(samples) == value
    assert (samples / file).read_bytes() == (V1 / file).read_bytes()


@each_format
def test_a_file_skips_the_migrations_that_it_has_had(stored, file, key, value, read, samples, monkeypatch):
    before = read(samples)
    add_migrations(monkeypatch, stored, lambda document: document | {key: value})
    edit(samples / file, lambda document: document.update(version=stored.version))
    assert read(samples) == before


@each_format
@pytest.mark.parametrize(
    ("version", "remedy"), [(99, "upgrade edgeloop"), (0, "whole number"), ("one", "whole number")]
)
def test_a_later_or_senseless_version_is_refused(stored, file, key, value, read, version, remedy, samples):
    edit(samples / file, lambda document: document.update(version=version))
    with pytest.raises(edgeloop.InputError, match=f"{Path(file).name}: version.*{remedy}"):
        read(samples)


def test_a_journal_is_migrated_once(samples, monkeypatch):
    add_migrations(monkeypatch, JOURNAL_FORMAT, "ALTER TABLE tasks ADD colour TEXT; UPDATE tasks SET seed = 42")
    for _ in range(2):  # adding the column twice would fail
        with closing(Journal(samples)) as journal:
            assert [task.seed for task in journal.load().tasks.values()] == [42, 42]


def test_a_journal_whose_migration_fails_is_left_as_it_was(samples, monkeypatch):
    version = JOURNAL_FORMAT.version
    add_migrations(monkeypatch, JOURNAL_FORMAT, "DELETE FROM tasks", "SELECT * FROM nowhere")
    with closing(Journal(samples)) as journal, pytest.raises(edgeloop.InputError):
        journal.load()
    with closing(sqlite3.connect(samples / "journal.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM tasks").fetchone() == (2,)
        assert database.execute("PRAGMA user_version").fetchone()[0] <= version


@pytest.fixture
def unfinished(tmp_path):
    """A lab whose controller was killed after two of its five seconds."""
    lab = Lab(edgeloop.load_scenario("demo", {"run.duration": "5 s"}), folder=tmp_path).start().run(2)
    lab.controller.kill()
    lab.recorder.close(finished=False)
    return lab


def test_a_run_resumes_though_a_key_with_a_default_has_been_added_since(unfinished):
    edit(unfinished.folder / "scenario.toml", lambda document: document["run"].pop("task_timeout"))
    recorder = Recorder.resume(unfinished.scenario, unfinished.folder)
    assert recorder.close(finished=False)["slots"] > 10


@pytest.mark.parametrize("settings", [{"run.task_timeout": 31}, {"policy.V": 1e9}, {"devices.camera.count": 3}])
def test_a_run_of_another_scenario_does_not(unfinished, settings):
    with pytest.raises(edgeloop.InputError, match="another scenario"):
        Recorder.resume(unfinished.scenario.with_settings(settings), unfinished.folder)


def test_a_run_whose_scenario_cannot_be_loaded_says_why(unfinished):
    edit(unfinished.folder / "scenario.toml", lambda document: document.update(version=99))
    with pytest.raises(edgeloop.InputError, match=r"cannot resume its run, .*scenario\.toml.*99"):
        Recorder.resume(unfinished.scenario, unfinished.folder)


def test_a_run_with_fewer_columns_in_another_order_resumes_in_its_own_layout(unfinished, monkeypatch):
    folder = unfinished.folder
    before = {name: np.array(values) for name, values in edgeloop.load_run(folder).slots.items()}
    layout = json.loads((folder / "run.json").read_text())["layout"]
    layout["device_columns"] = [name for name in reversed(layout["device_columns"]) if name != "throttled"]
    edit(folder / "run.json", lambda document: document.update(layout=layout))
    columns = layout["slot_columns"] + layout["device_columns"] + layout["core_columns"]
    np.column_stack([before[name] for name in columns]).astype("<f8").tofile(folder / "slots.bin")

    monkeypatch.setattr(unfinished.recorder, "close", lambda finished: None)  # it has been closed already
    run = unfinished.run(0.5).start(unfinished.controller).finish()
    simulated = edgeloop.simulate(unfinished.scenario)
    assert list(run.slots) == columns
    assert run.summary["finished"]
    assert run.summary["throttled_slots"] == 0
    assert len(run.slots["slot"]) > len(before["slot"]) + 10
    reported = ~np.isnan(run.slots["gain"])
    assert reported.mean() > 0.9
    assert (run.slots["gain"] == simulated.slots["gain"][run.slots["slot"].astype(int)])[reported].all()
