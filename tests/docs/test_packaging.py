"""Every tracked file of the four packages is shipped.

The build leaves out whatever .gitignore matches, tracked or not, and an editable install hides the loss.
"""

import sys
import tarfile
import zipfile

import pytest

from tests.docs.checkout import PACKAGES, ROOT, listed_files, tracked_files
from tests.docs.installation import run_tool

# The project's own rules, without those of the user's git configuration.
IGNORED = ["--ignored", "--exclude-per-directory=.gitignore"]


def test_no_tracked_file_matches_an_ignore_rule():
    assert listed_files("--cached", *IGNORED) == []


def test_no_new_module_is_hidden_from_git_by_an_ignore_rule():
    """`git add .` passes over such a module without a word, so it would never become a tracked file."""
    hidden = listed_files("--others", *IGNORED, *PACKAGES)
    assert [name for name in hidden if name.endswith(".py")] == []


@pytest.fixture(scope="module")
def from_source(tmp_path_factory):
    """A folder with the sdist and a wheel. Without flags, `build` makes the wheel from the unpacked sdist."""
    folder = tmp_path_factory.mktemp("sdist")
    run_tool(sys.executable, "-m", "build", "--outdir", folder, ROOT, folder=folder)
    return folder


def missing_from(shipped):
    expected = tracked_files(*PACKAGES)
    assert {name.partition("/")[0] for name in expected} == set(PACKAGES)
    return sorted(expected - set(shipped))


@pytest.mark.docs
def test_the_wheel_is_whole(wheel):
    with zipfile.ZipFile(wheel) as archive:
        assert missing_from(archive.namelist()) == []


@pytest.mark.docs
def test_the_sdist_is_whole(from_source):
    [sdist] = from_source.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        shipped = [name.partition("/")[2] for name in archive.getnames()]  # each is under edgeloop-VERSION/
    assert missing_from(shipped) == []


@pytest.mark.docs
def test_a_wheel_built_from_the_sdist_is_whole(from_source):
    [wheel] = from_source.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert missing_from(archive.namelist()) == []
