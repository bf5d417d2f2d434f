"""Where tasks' time went, and how far a run was from its prediction, in each view. The figures are worked by hand."""

import csv
import io
import json
import re
from pathlib import Path

import pytest

from edgeloop import load_run, simulate
from edgeloop.results.report.page import Plot, Table, Warnings
from edgeloop.results.report.run_parts import run_parts
from edgeloop.results.summary_view import print_summary
from tests.commands import edgeloop
from tests.tasks.scripted import GHZ, LINK_RATE, TASK_BITS, device, scenario

RELEASED = Path(__file__).parents[1] / "formats" / "v1"
TIME_PARTS = ["waiting_s", "sending_s", "server_waiting_s", "running_s", "returning_s"]


@pytest.fixture
def three_at_once(tmp_path):
    """In a run of 1 s, one task runs locally for 200 ms.

    The other two cross in 80 ms each, run at the server for 100 ms each, and return in 10: they take 190 and 290 ms.
    """
    (tmp_path / "tasks.csv").write_text("time,size\n" + f"0,{TASK_BITS}\n" * 3)
    cable = {"model": "wired", "rate": LINK_RATE, "downlink_rate": 1e6}
    devices = {"one": device({"model": "trace", "file": tmp_path / "tasks.csv"}, channel=cable)}
    script = {"frequency": GHZ, "share": 1, "server_frequency": 2 * GHZ}
    return scenario(devices, {"cycles": 2e8, "result": 10_000}, script, slots=10)


def as_live(run):
    """The same record, as if real time had made it."""
    for name in ("run.json", "summary.json"):
        path = run.folder / name
        path.write_text(json.dumps(json.loads(path.read_text()) | {"mode": "realtime"}))
    return load_run(run.folder)


def page(runs, predict=None):
    return list(run_parts(runs, predict))


def table(parts, title):
    """Its cells, by the label of their row."""
    [found] = [part for part in parts if isinstance(part, Table) and part.title == title]
    return {label: cells for label, *cells in found.rows}


def test_the_report_has_the_mean_of_each_part(three_at_once):
    parts = page({"run": simulate(three_at_once)})
    means = table(parts, "Mean time in each part")
    assert means["tasks run locally"] == ["run", "1", "0 s", "0 s", "0 s", "200 ms", "0 s"]
    assert means["tasks offloaded"] == ["run", "2", "40 ms", "80 ms", "10 ms", "100 ms", "10 ms"]

    [plot] = [part for part in parts if isinstance(part, Plot) and part.name == "time-by-part"]
    last_parts = plot.figure.axes[0].containers[-1]
    assert [bar.get_x() + bar.get_width() for bar in last_parts] == pytest.approx([0.2, 0.24])


def test_the_report_says_how_far_a_live_run_was_from_its_prediction(three_at_once, tmp_path):
    slower = three_at_once.with_settings({"policy.server_frequency": GHZ})  # the two then take 290 and 490 ms
    live = as_live(simulate(slower, tmp_path / "live"))
    rows = table(page({"live": live}, lambda run: simulate(three_at_once)), "live against its prediction")
    assert rows["task latency, mean"] == ["327 ms", "227 ms", "+100 ms (+44.1%)"]
    assert rows["task latency, 95%"] == ["490 ms", "290 ms", "+200 ms (+69.0%)"]
    assert rows["server power, modelled"] == ["400 mW", "1.6 W", "-1.2 W (-75.0%)"]
    assert rows["tasks offloaded: running"] == ["200 ms", "100 ms", "+100 ms (+100.0%)"]
    assert rows["tasks offloaded: sending"] == ["80 ms", "80 ms", "none"]
    assert "tasks run locally: sending" not in rows


def test_an_applications_tasks_make_the_prediction_not_comparable(three_at_once, tmp_path):
    live = as_live(simulate(three_at_once, tmp_path / "live"))
    tasks = live.folder / "tasks.jsonl"
    tasks.write_text(re.sub(r'"seed":\d+', '"seed":0', tasks.read_text(), count=1))
    parts = page({"live": live}, lambda run: simulate(three_at_once))
    assert "1 of the 3 tasks that ended came from an application" in str(parts[1])
    assert table(parts, "live against its prediction")[""] == ["this run", "predicted"]


def test_a_prediction_that_fails_is_a_warning(three_at_once, tmp_path):
    def predict(run):
        raise OSError("the trace has moved")

    [warnings] = [
        part
        for part in page({"live": as_live(simulate(three_at_once, tmp_path / "live"))}, predict)
        if isinstance(part, Warnings)
    ]
    assert "no prediction for it: the trace has moved" in str(warnings)


def test_the_summary_the_export_and_a_sweep_have_the_same_figures(three_at_once, tmp_path, capsys):
    run = simulate(three_at_once)
    print_summary(run.summary, None, json=False)
    assert "mean 227 ms, half within 200 ms, 95% within 290 ms" in " ".join(capsys.readouterr().out.split())

    *_, last = csv.DictReader(io.StringIO(edgeloop("export", run.folder, "--table", "tasks").stdout))
    assert [last[name] for name in ["latency_s", *TIME_PARTS]] == ["0.29", "0.08", "0.08", "0.02", "0.1", "0.01"]

    arguments = ["--over=policy.server_frequency=1e9,2e9", "--seeds=1", "--jobs=1", "--out", tmp_path / "sweep"]
    printed = " ".join(edgeloop("sweep", run.folder / "scenario.toml", *arguments).stdout.split())
    assert "mean latency 95% of tasks" in printed
    assert "327 ms 490 ms" in printed
    with (tmp_path / "sweep" / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["task_latency_mean_s"]) for row in rows] == pytest.approx([0.98 / 3, 0.68 / 3])
    assert [float(row["task_latency_p95_s"]) for row in rows] == [0.49, 0.29]


def test_a_run_of_the_first_release_reports_without_the_parts(capsys):
    run = load_run(RELEASED / "run")
    parts = page({"old": run}, lambda run: simulate(run.scenario))
    assert set(table(parts, "Mean time in each part")["tasks offloaded"][:1]) == {"old (predicted)"}
    comparison = table(parts, "old against its prediction")
    assert comparison[""] == ["this run", "predicted"]  # with no difference
    assert "moved tasks from slot to slot" in str(parts[1])
    measured_mean, _ = comparison["task latency, mean"]
    assert measured_mean == f"{1000 * run.tasks['latency_s'].mean():.3g} ms"
    print_summary(run.summary, None, json=False)
    assert "half within" in capsys.readouterr().out
