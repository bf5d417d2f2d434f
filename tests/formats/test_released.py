"""Files that released versions wrote must open, whole, for ever. Add samples beside this file; never change one."""

import gzip
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import edgeloop
from device_agent.journal import Journal, Reading
from edgeloop.protocol.keys import KeyFolder
from edgeloop.scenario.profiles import load_profile
from tests.commands import edgeloop as command

V1 = Path(__file__).parent / "v1"


def test_a_run_folder():
    run = edgeloop.load_run(V1 / "run")
    assert run.devices == ["camera-0", "camera-1", "sensor-0", "logger-0"]
    assert run.slots["slot"].tolist() == list(range(8))
    assert run.slots["arrived_bits"].sum() == run.task_arrivals[:, 2].sum() == run.summary["arrived_bits"]
    tasks = run.summary["tasks"]
    assert len(run.tasks["outcome"]) == tasks["submitted"] - tasks["pending"] > 0
    assert len(run.events) == 5
    assert run.scenario.slots == 8
    worked_out = run.gather_statistics().summary(finished=True)
    assert worked_out["tasks"].items() >= tasks.items()
    assert worked_out["device_power_w"] == pytest.approx(run.summary["device_power_w"])


def test_a_run_folder_of_version_2():
    run = edgeloop.load_run(V1.with_name("v2") / "run")
    assert run.scenario.server_names == list(run.summary["servers"]) == ["west", "east", "cloud"]
    assert run.slots["x_m"][:, 0].tolist() == pytest.approx([10 + 6 * slot for slot in range(10)])
    assert run.slots["access_point"][[0, -1], 0].tolist() == [0, 1]
    assert run.slots["each_server_modelled_power_w"].sum(axis=1) == pytest.approx(run.slots["server_modelled_power_w"])
    worked_out = run.gather_statistics().summary(finished=True)
    assert worked_out["handovers"] == run.summary["handovers"] == 1
    assert worked_out["weighted_power_w"] == pytest.approx(run.summary["weighted_power_w"])


def test_a_sweep_folder(tmp_path):
    command("report", V1 / "sweep", "--out", tmp_path / "report")
    assert "policy.V" in (tmp_path / "report" / "report.html").read_text()


def test_a_journal(tmp_path):
    shutil.copy(V1 / "journal.sqlite", tmp_path)
    with closing(Journal(tmp_path)) as journal:
        state = journal.load()
        assert [journal.read(Reading(key, 0, kept.size)) for key, kept in state.results.items()] == [b"output"]
    assert [(task.workload, task.payload) for task in state.tasks.values()] == [("fft", None), ("compress", b"input")]
    assert state.run_ledger.ledger.submitted == 3


def test_a_journal_of_version_2(tmp_path):
    shutil.copy(V1.with_name("v2") / "journal.sqlite", tmp_path)
    with closing(Journal(tmp_path)) as journal:
        state = journal.load()
    assert [(task.payload, task.deadline, task.priority) for task in state.tasks.values()] == [(b"input", 0.3, 2)]
    [result] = [kept.result for kept in state.results.values()]
    assert result.on_time is False
    assert result.dropped is True
    assert state.run_ledger.ledger.missed == 1


def test_a_journal_of_version_3(tmp_path):
    with gzip.open(V1.with_name("v3") / "journal.sqlite.gz") as sample:
        (tmp_path / "journal.sqlite").write_bytes(sample.read())
    with closing(Journal(tmp_path)) as journal:
        state = journal.load()
        [(key, kept)] = state.results.items()
        assert (journal.read(Reading(key, 0, kept.size)), kept.application) == (b"output" * 200_000, "camera")
    assert [(task.payload, task.application) for task in state.tasks.values()] == [(b"input" * 300_000, "camera")]


def test_a_journal_of_version_4(tmp_path):
    with gzip.open(V1.with_name("v4") / "journal.sqlite.gz") as sample:
        (tmp_path / "journal.sqlite").write_bytes(sample.read())
    with closing(Journal(tmp_path)) as journal:
        state = journal.load()
    assert [(task.cycles, task.deadline) for task in state.tasks.values()] == [(2.4e8, 0.3), (None, None)]


def test_a_profile():
    profile = load_profile("profile.toml", V1)
    assert [step[:2] for step in profile.clusters[0].steps] == [(6e8, 2.0), (1.2e9, 3.0)]


def test_an_enrolled_key():
    identities, problems = KeyFolder(V1 / "public-keys").enrolled()
    assert (list(identities.values()), problems) == ([("device", "pi-0")], [])
