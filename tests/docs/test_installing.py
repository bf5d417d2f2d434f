"""A plain install, outside the checkout, runs the main job."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.lab import balanced

ROOT = Path(__file__).parents[2]


@pytest.mark.docs
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs(source, tmp_path):
    def run(*command):
        return subprocess.check_output(list(map(str, command)), cwd=tmp_path, timeout=900)

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        [requirement] = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--quiet", requirement)
    (tmp_path / "controller.py").write_text("raise SystemExit('a file in the working directory was imported')")

    summary = json.loads(run("venv/bin/edgeloop", "run", "--set", "run.duration=5s", "--json"))
    assert summary["slots"] == 50
    assert min(summary["tasks"]["completed_local"], summary["tasks"]["completed_remote"]) > 0
    assert balanced(summary["tasks"])
