"""What users wrote and stored with the first release still works, and gives the same figures."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import edgeloop
from tests.bench import PATIENCE, settings
from tests.commands import edgeloop as command

pytestmark = pytest.mark.release


def leaves(tree, path=""):
    """Each value of a nested summary, by its dotted key."""
    if isinstance(tree, list):
        tree = dict(enumerate(tree)) | {"length": len(tree)}
    if not isinstance(tree, dict):
        return {path: tree}
    return {key: value for name, part in tree.items() for key, value in leaves(part, f"{path}.{name}").items()}


def simulate_with_both(release, folder, *arguments):
    command("simulate", *arguments, "--out", folder / "then", timeout=600, **release.options)
    command("simulate", *arguments, "--out", folder / "now", timeout=600)
    return edgeloop.load_run(folder / "then"), edgeloop.load_run(folder / "now")


def assert_same_figures(then, now):
    figures = leaves(now.summary)
    for key, released in leaves(then.summary).items():
        assert figures[key] == (pytest.approx(released, rel=1e-9, abs=0) if type(released) is float else released), key
    for column, values in then.slots.items():
        np.testing.assert_allclose(now.slots[column], values, rtol=1e-9, err_msg=column)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"server.weight": 0.02},
        {"policy.name": "lyapunov"},
        {"policy.name": "equal-bandwidth"},
        {"policy.name": "local-only"},
        {"policy.name": "offload-only"},
        {"policy.name": "max-performance"},
        {"policy.name": "target-delay", "policy.delay": "5ms"},
    ],
    ids=str,
)
def test_paper_gives_the_same_figures(changes, release, tmp_path):
    then, now = simulate_with_both(release, tmp_path, "paper", *settings(**changes))
    assert then.summary["slots"] == 10_000
    assert_same_figures(then, now)


def test_its_example_policy_gives_the_same_figures(release, tmp_path):
    policy = f"{release.checkout}/examples/policy.py:BestChannel"
    changes = {"policy.name": policy, "policy.slots": 20, "run.slots": 2000}
    assert_same_figures(*simulate_with_both(release, tmp_path, "paper", *settings(**changes)))


def test_its_example_agent_trains_to_the_same_weights_and_runs_live(release, tmp_path):
    example = release.checkout / "examples" / "agent.py"
    for weights, options in (("then.npy", release.options), ("now.npy", {})):
        subprocess.run([sys.executable, example, tmp_path / weights, "--rounds", "3"], check=True, **options)
    assert np.load(tmp_path / "then.npy").any()
    np.testing.assert_allclose(np.load(tmp_path / "now.npy"), np.load(tmp_path / "then.npy"), rtol=1e-9)

    changes = {"run.slots": 200, "policy.name": f"{example}:Trained", "policy.weights": tmp_path / "then.npy"}
    summary = json.loads(command("run", "paper", *settings(**changes), "--json", cwd=tmp_path).stdout)
    assert summary["finished"]
    assert summary["local_bits"] + summary["offloaded_bits"] > 0


def test_its_example_application_runs(release, bench):
    frames = release.checkout / "examples" / "frames"
    flags = ["--workloads", frames / "workloads.py", "--set=run.duration=1h", "--out", bench.out]
    launcher = bench.start("edgeloop", "run", frames / "scenario.toml", *flags)
    application = [sys.executable, frames / "application.py"]
    printed = subprocess.check_output(application, cwd=bench.folder, text=True, timeout=PATIENCE)
    assert printed.count("{'mean'") == 12
    launcher.signal(signal.SIGINT)
    launcher.ends()


@pytest.mark.parametrize("table", ["slots", "cores", "tasks", "events"])
def test_its_run_folder_exports_as_it_did(table, release):
    arguments = ["export", release.checkout / "tests" / "formats" / "v1" / "run", "--table", table]
    then = command(*arguments, **release.options).stdout
    assert len(then.splitlines()) > 1
    for old_line, line in zip(then.splitlines(), command(*arguments).stdout.splitlines(), strict=True):
        assert f"{line},".startswith(f"{old_line},")  # later columns come after the released ones


def test_its_sweep_can_be_carried_on(release, tmp_path):
    arguments = ["sweep", "paper", "--set=run.slots=300", "--seeds=1", "--out", tmp_path / "sweep", "--json"]
    then = json.loads(command(*arguments, "--over=policy.V=1e8", timeout=600, **release.options).stdout)["table"]
    now = json.loads(command(*arguments, "--over=policy.V=1e8,1e9").stdout)["table"]
    assert [row["policy.V"] for row in now] == [1e8, 1e9]
    assert now[0]["weighted_power_w"] == pytest.approx(then[0]["weighted_power_w"], rel=1e-9)
