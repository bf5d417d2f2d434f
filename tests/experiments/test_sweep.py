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
from edgeloop.results.sweep import load_sweep
from tests.commands import edgeloop

POLICY = """
import os, pathlib, time
import numpy as np
import edgeloop
from sweep_test_speeds import SPEED

class Mine:
    def __init__(self, scenario, V, fate="none"):
        print("a policy may print")
        if fate == "raise":
            raise ValueError("[red]no")
        if fate == "crash":
            os._exit(3)
        while fate == "hang" and not pathlib.Path("go").exists():
            time.sleep(0.01)
        self.system = scenario.system

    def decide(self, seen):
        ones, idle = np.ones(self.system.device_count), 0 * self.system.core_max_frequency
        return edgeloop.Decision(SPEED * ones, 0.1 * ones, ones / len(ones), 0 * ones, idle)
"""


class InProcess(Workers):
    """Counts what it is asked to run."""

    def __init__(self):
        super().__init__()
        object.__setattr__(self, "ran", [])

    def run(self, jobs):
        self.ran.extend(jobs)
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
    "flag", ["key", "key=", "key=1,,2", "key=0..1:3", "key=1..9", "key=1ms..1s:3", "key=1..2:999999"]
)
def test_bad_values(flag):
    with pytest.raises(InputError, match="--over key"):
        read_axes([flag])


def test_the_table_holds_means_and_students_intervals(tmp_path):
    run_sweep("paper", {"run.slots": 100, "run.seed": 4}, grid({"policy.V": [1e8]}), 3, InProcess(), tmp_path)
    delays = [
        summarise(load_scenario("paper", {"run.slots": 100, "policy.V": 1e8, "run.seed": seed}))["mean_delay_s"]
        for seed in (4, 5, 6)
    ]
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert float(row["mean_delay_s"]) == pytest.approx(np.mean(delays))
    assert float(row["mean_delay_s_ci95"]) == pytest.approx(4.303 * np.std(delays, ddof=1) / 3**0.5, rel=1e-3)


def test_only_what_is_missing_or_changed_runs_again(lab, tmp_path):
    def sweep(values, seeds, settings=None):
        workers = InProcess()
        settings = {"policy.name": "lyapunov", **(settings or {})}
        run_sweep(str(lab / "lab.toml"), settings, grid({"policy.V": values}), seeds, workers, tmp_path / "out")
        return len(workers.ran)

    assert [sweep([1e8], 2), sweep([1e8], 2), sweep([1e8, 1e9], 3)] == [2, 0, 4]
    log = tmp_path / "out" / "points.jsonl"
    log.write_bytes(log.read_bytes()[:-20])
    assert [sweep([1e8, 1e9], 3), sweep([1e8, 1e9], 3)] == [1, 0]
    (lab / "rssi.csv").write_text("time,rssi\n0,-90\n")
    assert sweep([1e8], 1) == 1
    with pytest.raises(InputError, match="holds a sweep of another"):
        sweep([1e8], 1, {"run.slots": 9})
    (tmp_path / "out" / "sweep.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="upgrade"):
        sweep([1e8], 1)


def test_a_misspelt_key_is_bad_input_and_a_bad_value_fails_alone():
    with pytest.raises(InputError, match="did you mean 'cores'"):
        run_sweep("paper", {}, grid({"server.cpu.core": [1, 2]}), 1, InProcess())
    table = run_sweep("paper", {"run.slots": 5}, grid({"server.cpu.cores": [0, 2]}), 1, InProcess()).table
    assert [row["failed"] for row in table] == [1, 0]


def test_an_error_or_a_crash_loses_no_other_point(lab):
    done = edgeloop(
        "sweep", "lab.toml", "--over=policy.fate=raise,crash,none", "--seeds=1", "--json", cwd=lab, status=1
    )
    raised, crashed, good = json.loads(done.stdout)["table"]
    assert raised["error"] == "mine.py, line 11: ValueError: [red]no"
    assert "status 3" in crashed["error"]
    assert good["device_power_w"] == pytest.approx(2 * (2e-27 * 5e8**3 + 0.1))


def test_ctrl_c_keeps_the_finished_points_and_leaves_no_process(lab):
    arguments = ["sweep", "lab.toml", "--over=policy.fate=none,hang", "--seeds=1", "--jobs=1", "--out=out"]
    command = [sys.executable, "-P", "-m", "edgeloop", *arguments]
    log = lab / "out" / "points.jsonl"
    with subprocess.Popen(command, cwd=lab, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            deadline = time.monotonic() + 150
            while not (log.exists() and log.stat().st_size):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
            children = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=60)[1]  # ends only when no child holds the pipe
        finally:
            (lab / "go").touch()
    assert children
    assert (process.returncode, "interrupted after" in errors, "Traceback" in errors) == (1, True, False)
    assert [row["seeds"] for row in load_sweep(lab / "out").table] == [1, 0]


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
    sweep = {str(lab / "lab.toml")!r}, {{}}, grid({{"policy.name": ["mine.py:Mine", "lyapunov"]}}), 2
    local = run_sweep(*sweep, Workers(1)).table
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory="dask")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        cluster.scheduler.add_plugin(HideFiles())
        remote = run_sweep(*sweep, Workers(scheduler=cluster.scheduler_address)).table
    pathlib.Path("tables.json").write_text(json.dumps([local, remote]))
"""
    (tmp_path / "both.py").write_text(script)
    subprocess.run([sys.executable, "both.py"], cwd=tmp_path, check=True, timeout=300)
    local, remote = json.loads((tmp_path / "tables.json").read_text())
    assert not lab.exists()
    assert [row["seeds"] for row in remote] == [2, 2]
    assert remote == local


def test_each_policy_is_compared_over_its_own_parameter():
    cases = policy_cases(load_scenario("paper"), [], {"policy.delay": ["5 ms"]}, 0.27)
    assert {"policy.name": "lyapunov", "policy.V": 3e9} in cases
    assert [case for case in cases if "policy.V" not in case] == [
        {"policy.name": "max-performance"},
        {"policy.name": "target-delay", "policy.delay": "5 ms"},
    ]
    with pytest.raises(InputError, match="no parameter of these policies"):
        policy_cases(load_scenario("paper"), ["lyapunov"], {"policy.delay": ["5 ms"]}, 0.27)


def test_compare_takes_a_users_file_and_draws_the_floor(lab):
    pytest.importorskip("numba")
    policies = ["--policy=mine.py:Mine", "--policy=max-performance", "--set=policy.V=1e8"]
    settings = ["--set=devices.a.arrivals.max=1kbit", "--seeds=1", "--jobs=1", "--json"]
    found = json.loads(edgeloop("compare", "lab.toml", *policies, *settings, cwd=lab).stdout)
    assert [row["policy.V"] for row in found["table"]] == [1e8, None]
    assert all(0 < found["floor_w"] < row["weighted_power_w"] for row in found["table"])
    assert (lab / "comparison" / "report" / "power-delay.pdf").stat().st_size
