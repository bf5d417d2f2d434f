"""A plain install stands alone, outside the checkout, and runs the main job."""

import json
from pathlib import Path

import pytest

from tests.docs.checkout import PACKAGES, ROOT
from tests.lab import balanced

pytestmark = pytest.mark.docs


def test_it_cannot_reach_the_checkout(installation, shell):
    for package in PACKAGES:
        location = shell.run(f"python -c 'import {package}; print({package}.__file__)'").stdout
        assert Path(location).is_relative_to(installation.folder)
    search_path = json.loads(shell.run("python -c 'import json, sys; print(json.dumps(sys.path))'").stdout)
    assert [entry for entry in search_path if Path(entry).is_relative_to(ROOT)] == []


@pytest.mark.parametrize("module", ["dask", "gymnasium", "onnxruntime", "prometheus_client", "pyarrow", "pytest"])
def test_it_has_no_extras(shell, module):
    found = shell.run(f"""python -c 'from importlib.util import find_spec; print(find_spec("{module}"))'""")
    assert found.stdout == "None\n"


def test_it_runs(shell):
    (shell.folder / "controller.py").write_text("raise SystemExit('a file in the working directory was imported')")

    summary = json.loads(shell.run("edgeloop run --set run.duration=5s --json").stdout)
    assert summary["slots"] == 50
    assert min(summary["tasks"]["completed_local"], summary["tasks"]["completed_remote"]) > 0
    assert balanced(summary["tasks"])
