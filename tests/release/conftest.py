"""The first release, installed from the git history, beside today's code."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "711fdf5"


class Release:
    """Its packages, in a folder of their own. It shares this environment's dependencies."""

    def __init__(self, folder):
        self.checkout = folder / "checkout"
        self.packages = folder / "packages"
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, self.checkout], check=True)
        found = subprocess.run(["git", "checkout", "--quiet", FIRST_RELEASE], cwd=self.checkout)
        assert found.returncode == 0, "these tests need the whole history; run `git fetch --unshallow`"
        install = ["pip", "install", "--quiet", "--no-deps", "--target", self.packages, self.checkout]
        subprocess.run([sys.executable, "-m", *install], check=True)
        self._cache = folder / "cache"

        for package in ("edgeloop", "controller", "device_agent", "server_agent"):
            command = [sys.executable, "-P", "-c", f"import {package}; print({package}.__file__)"]
            assert subprocess.check_output(command, text=True, **self.options).startswith(str(self.packages))

    @property
    def options(self):
        """Give these to a process, and it runs the release."""
        return {"env": os.environ | {"PYTHONPATH": str(self.packages), "XDG_CACHE_HOME": str(self._cache)}}


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))
