import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edgeloop import load_run, load_scenario, simulate
from edgeloop.results.export import TABLES, write_csv
from edgeloop.results.spreadsheet import write_rows
from tests.commands import edgeloop

LIVE_RUN = Path(__file__).parents[1] / "formats" / "v1" / "run"  # a simulation has no events


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    devices = load_scenario("demo").document["devices"]
    devices["=1+1"] = devices.pop("sensor")
    scenario = load_scenario("demo", {"devices": devices, "run.slots": 1100})
    return simulate(scenario, tmp_path_factory.mktemp("export") / "run")


def exported(run, table):
    file = io.BytesIO()
    write_csv(TABLES[table](run), file)
    return list(csv.DictReader(io.StringIO(file.getvalue().decode())))


def test_csv_keeps_every_digit_and_leaves_unknowns_empty(run):
    rows = list(csv.DictReader(io.StringIO(edgeloop("export", run.folder, "--format", "csv").stdout)))
    assert [row["slot"] for row in rows[3:5]] == ["0", "1"]
    assert [row["device"] for row in rows[-4:]] == ["camera-0", "camera-1", "logger-0", "'=1+1-0"]
    for name in ("gain", "arrived_bits", "device_backlog_bits", "server_backlog_bits"):
        assert [float(row[name]) for row in rows] == run.slots[name].ravel().tolist()
    assert {row["metered_power_w"] for row in rows} == {""}


def test_the_other_tables(run):
    assert len(run.tasks["latency_s"]) > 0
    assert [float(row["latency_s"]) for row in exported(run, "tasks")] == run.tasks["latency_s"].tolist()
    clocks = [float(row["applied_core_frequency_hz"]) for row in exported(run, "cores")]
    assert clocks == run.slots["applied_core_frequency_hz"].ravel().tolist()
    parties = ["server", "camera-0", "camera-1", "logger-0", "sensor-0"]
    events = [{"slot": "0", "level": "info", "text": f"{party} joined"} for party in parties]
    assert exported(load_run(LIVE_RUN), "events") == events


def test_parquet_holds_the_same_with_names_as_they_are(run, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    edgeloop("export", run.folder, "--output", tmp_path / "run.parquet")
    table = parquet.read_table(tmp_path / "run.parquet")
    assert np.array_equal(table["gain"].to_numpy(), run.slots["gain"].ravel())
    assert table["device"][3].as_py() == "=1+1-0"
    assert table["metered_power_w"].null_count == len(table)


def test_a_file_is_never_overwritten(run, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    assert "exists already" in edgeloop("export", run.folder, "--output", tmp_path / "mine.csv", status=2).stderr
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_a_closed_pipe_is_no_error(run):
    command = [sys.executable, "-m", "edgeloop", "export", run.folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"slot,device,")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_formulas_become_text_and_negative_numbers_stay_numbers():
    file = io.StringIO()
    write_rows(file, [["=A1", " @x", "-2+3", -2.5, float("nan"), "a,b"]])
    assert file.getvalue() == "'=A1,' @x,'-2+3,-2.5,,\"a,b\"\n"
