"""The distributions and the installations. Each is made once for the session, when a test first asks for it."""

import sys
from contextlib import closing
from functools import cache

import pytest

from tests.docs.checkout import ROOT, commit_a_copy
from tests.docs.installation import Installation, Shell, run_tool


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """Built in the checkout itself, as by `pip install .`, so the build obeys the checkout's .gitignore."""
    folder = tmp_path_factory.mktemp("wheel")
    run_tool(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT, folder=folder)
    [path] = folder.glob("*.whl")
    return path


@pytest.fixture(scope="session")
def install_wheel(wheel, tmp_path_factory):
    """A function that gives the wheel's installation: a plain one for None, or one with the extra that is named."""

    @cache
    def install(extra):
        requirement = f"{wheel}[{extra}]" if extra else wheel
        return Installation(tmp_path_factory.mktemp("from-wheel"), requirement)

    return install


@pytest.fixture(scope="session", params=["wheel", "git"])
def installation(request, install_wheel, tmp_path_factory):
    """A plain installation, without extras: from the wheel, and then from a git URL."""
    if request.param == "wheel":
        return install_wheel(None)
    repository = tmp_path_factory.mktemp("repository")
    commit_a_copy(repository)
    return Installation(tmp_path_factory.mktemp("from-git"), f"git+{repository.as_uri()}")


@pytest.fixture
def shell(installation, tmp_path):
    with closing(Shell(installation, tmp_path)) as shell:
        yield shell
