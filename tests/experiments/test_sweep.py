"""Sweeps and comparisons: their values, their tables, and how they outlast errors and interruptions."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from edgeloop import InputError, load_scenario
from edgeloop.experiments.compare import policy_cases
from edgeloop.experiments.simulator import summarise
from edgeloop.experiments.sweep.axes import grid, read_axes
from edgeloop.experiments.sweep.jobs import run_job
from edgeloop.experiments.sweep.runner import Workers, run_sweep
from edgeloop.results.report.page import Plot
from edgeloop.results.report.sweep_parts import sweep_parts
from edgeloop.results.sweep import load_sweep
from tests.commands import edgeloop

# A user's policy, which can be told to raise, to crash, or to hang until a file named `go` appears.
POLICY = """
import os, pathlib, time
import numpy as np
import edgeloop
from sweep_test_speeds import SPEED

class Mine:
    def __init__(self, scenario, V, fault="none"):
        print("a policy may print")
        if fault == "raise":
            raise ValueError("[red]no")
        if fault == "crash":
            os._exit(3)
        while fault == "hang" and not pathlib.Path("go").exists():
            time.sleep(0.01)
        self.system = scenario.system

    def decide(self, observation):
        ones = np.ones(self.system.device_count)
        idle = 0 * self.system.core_max_frequency
        return edgeloop.Decision(SPEED * ones, 0.1 * ones, ones / len(ones), 0 * ones, idle)
"""


class InProcess(Workers):
    """Runs the jobs in the test's own process, and keeps a list of them."""

    def __init__(self):
        super().__init__()
        object.__setattr__(self, "jobs_run", [])  # Workers is frozen

    def run(self, jobs):
        self.jobs_run.extend(jobs)
        return (run_job(job) for job in jobs)


@pytest.fixture
def lab(tmp_path):
    """A scenario that needs a trace, a profile, a policy file and a module beside that."""
    folder = tmp_path / "lab"
    folder.mkdir()
    (folder / "mine.py").write_text(POLICY)
    (folder / "sweep_test_speeds.py").write_text("SPEED = 5e8")
    (folder / "rssi.csv").write_text("time,rssi\n0,-100\n0.02,-110\n")
    (folder / "cpu.toml").write_text('version = 1\nclusters = [{cores = 1, max_frequency = "1 GHz", kappa = 2e-27}]')
    (folder / "lab.toml").write_text("""
        run = { slot = "1 ms", slots = 50 }
        policy = { name = "mine.py:Mine", V = 1e9 }
        server.cpu = { max_frequency = "2 GHz", kappa = 1e-27 }
        [devices.a]
        count = 2
        cpu.profile = "cpu.toml"
        channel = { model = "trace", file = "rssi.csv" }
        arrivals = { model = "uniform", max = "8 kbit" }
    """)
    return folder


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1e6..1e8:3", [1e6, 1e7, 1e8]),
        ("1..8:6", [1, 2, 3, 5, 8]),
        ("2ms..8 ms:3", ["2 ms", "4 ms", "8 ms"]),
        ("-10..10dBm:3", ["-10 dBm", "0 dBm", "10 dBm"]),
        ("2ms, 5 ms", ["2ms", "5 ms"]),
        ("[1, 2]", [1, 2]),
        ("../a.csv,../b.csv", ["../a.csv", "../b.csv"]),
        ('{model = "wired", rate = 1}, {model = "none"}', [{"model": "wired", "rate": 1}, {"model": "none"}]),
    ],
)
def test_values(text, values):
    assert read_axes([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("flag", "reason"),
    [
        ("key", "write KEY=VALUES"),
        ("key=", "write KEY=VALUES"),
        ("key=1,,2", "a value is empty"),
        ("key=0..1:3", "must be above 0"),
        ("key=1..9", "needs two or more values"),
        ("key=1ms..1s:3", "in one unit"),
        ("key=1..2:999999", "past the limit"),
    ],
)
def test_bad_values(flag, reason):
    with pytest.raises(InputError, match=f"--over key.*{reason}"):
        read_axes([flag])


def test_the_table_holds_means_and_students_intervals(tmp_path):
    settings = {"run.slots": 100, "run.seed": 4}
    run_sweep("paper", settings, grid({"policy.V": [1e8]}), seeds=3, workers=InProcess(), folder=tmp_path)
    delays = [
        summarise(load_scenario("paper", {"run.slots": 100, "policy.V": 1e8, "run.seed": seed}))["mean_delay_s"]
        for seed in (4, 5, 6)
    ]
    students_t = 4.303  # at 97.5%, with two degrees of freedom
    margin = students_t * np.std(delays, ddof=1) / np.sqrt(3)
    assert margin > 0
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert float(row["mean_delay_s"]) == pytest.approx(np.mean(delays))
    assert float(row["mean_delay_s_ci95"]) == pytest.approx(margin, rel=1e-3)


def test_only_what_is_missing_or_changed_runs_again(lab, tmp_path):
    out = tmp_path / "out"

    def points_run(values_of_v, seeds, more_settings=None):
        workers = InProcess()
        settings = {"policy.name": "lyapunov"} | (more_settings or {})
        run_sweep(str(lab / "lab.toml"), settings, grid({"policy.V": values_of_v}), seeds, workers, out)
        return len(workers.jobs_run)

    assert points_run([1e8], seeds=2) == 2
    assert points_run([1e8], seeds=2) == 0
    assert points_run([1e8, 1e9], seeds=3) == 4

    log = out / "points.jsonl"
    log.write_bytes(log.read_bytes()[:-20])  # as a kill would cut the last line short
    assert points_run([1e8, 1e9], seeds=3) == 1
    assert points_run([1e8, 1e9], seeds=3) == 0

    (lab / "rssi.csv").write_text("time,rssi\n0,-90\n")
    assert points_run([1e8], seeds=1) == 1

    with pytest.raises(InputError, match="holds a sweep of another"):
        points_run([1e8], seeds=1, more_settings={"run.slots": 9})
    (out / "sweep.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="upgrade"):
        points_run([1e8], seeds=1)


def test_a_misspelt_key_is_bad_input_and_a_bad_value_fails_alone():
    with pytest.raises(InputError, match="did you mean 'cores'"):
        run_sweep("paper", {}, grid({"server.cpu.core": [1, 2]}), seeds=1, workers=InProcess())
    sweep = run_sweep("paper", {"run.slots": 5}, grid({"server.cpu.cores": [0, 2]}), seeds=1, workers=InProcess())
    assert [row["failed"] for row in sweep.table] == [1, 0]


def test_an_error_or_a_crash_loses_no_other_point(lab):
    done = edgeloop(
        "sweep", "lab.toml", "--over=policy.fault=raise,crash,none", "--seeds=1", "--json", cwd=lab, status=1
    )
    raised, crashed, good = json.loads(done.stdout)["table"]
    assert raised["error"] == "mine.py, line 11: ValueError: [red]no"
    assert "status 3" in crashed["error"]
    watts_each = 2e-27 * 5e8**3 + 0.1  # κf³ for the CPU, and the transmit power
    assert good["device_power_w"] == pytest.approx(2 * watts_each)


def test_ctrl_c_keeps_the_finished_points_and_leaves_no_process(lab):
    arguments = ["sweep", "lab.toml", "--over=policy.fault=none,hang", "--seeds=1", "--jobs=1", "--out=out"]
    command = [sys.executable, "-P", "-m", "edgeloop", *arguments]
    log = lab / "out" / "points.jsonl"
    with subprocess.Popen(command, cwd=lab, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            deadline = time.monotonic() + 150
            while not (log.exists() and log.stat().st_size):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            children = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            # Every child holds the pipe of standard error, so this times out if one is left.
            _, errors = process.communicate(timeout=60)
        finally:
            (lab / "go").touch()
    assert children
    assert process.returncode == 1
    assert "interrupted after" in errors
    assert "Traceback" not in errors
    assert [row["seeds"] for row in load_sweep(lab / "out").table] == [1, 0]


@pytest.mark.long
def test_dask_gives_the_same_table_without_the_users_files(lab, tmp_path):
    pytest.importorskip("distributed")
    script = f"""
import json, os, pathlib, distributed
from edgeloop.experiments.sweep.axes import grid
from edgeloop.experiments.sweep.runner import Workers, run_sweep

class HideFiles(distributed.SchedulerPlugin):
    def update_graph(self, *_, **__):
        if os.path.exists({str(lab)!r}):
            os.rename({str(lab)!r}, {str(tmp_path / "hidden")!r})

if __name__ == "__main__":
    source = {str(lab / "lab.toml")!r}
    cases = grid({{"policy.name": ["mine.py:Mine", "lyapunov"]}})
    local = run_sweep(source, {{}}, cases, seeds=2, workers=Workers(processes=1)).table
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory="dask")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        cluster.scheduler.add_plugin(HideFiles())
        remote = run_sweep(source, {{}}, cases, seeds=2, workers=Workers(scheduler=cluster.scheduler_address)).table
    pathlib.Path("tables.json").write_text(json.dumps([local, remote]))
"""
    (tmp_path / "both.py").write_text(script)
    subprocess.run([sys.executable, "both.py"], cwd=tmp_path, check=True, timeout=300)
    local, remote = json.loads((tmp_path / "tables.json").read_text())
    assert not lab.exists()
    assert [row["seeds"] for row in remote] == [2, 2]
    assert remote == local


def test_each_policy_is_compared_over_its_own_parameter():
    cases = policy_cases(load_scenario("paper"), [], {"policy.delay": ["5 ms"]}, floor_w=0.27)
    assert {"policy.name": "lyapunov", "policy.V": 3e9} in cases
    assert [case for case in cases if "policy.V" not in case] == [
        {"policy.name": "max-performance"},
        {"policy.name": "target-delay", "policy.delay": "5 ms"},
    ]
    with pytest.raises(InputError, match="no parameter of these policies"):
        policy_cases(load_scenario("paper"), ["lyapunov"], {"policy.delay": ["5 ms"]}, floor_w=0.27)


def test_compare_takes_a_users_file_and_draws_the_floor(lab):
    pytest.importorskip("numba")
    policies = ["--policy=mine.py:Mine", "--policy=max-performance", "--set=policy.V=1e8"]
    settings = ["--set=devices.a.arrivals.max=1kbit", "--seeds=1", "--jobs=1", "--json"]
    printed = json.loads(edgeloop("compare", "lab.toml", *policies, *settings, cwd=lab).stdout)
    assert [row["policy.V"] for row in printed["table"]] == [1e8, None]
    assert all(0 < printed["floor_w"] < row["weighted_power_w"] for row in printed["table"])
    assert (lab / "comparison" / "report" / "power-delay.pdf").stat().st_size

    parts = sweep_parts(load_sweep(lab / "comparison"))
    plot = next(part for part in parts if isinstance(part, Plot))
    [floor] = [line for line in plot.figure.axes[0].lines if line.get_label().startswith("long-run floor")]
    assert floor.get_ydata()[0] == printed["floor_w"]
