"""What git knows of this checkout."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ["edgeloop", "controller", "device_agent", "server_agent"]


def git(*arguments, folder=ROOT):
    """The command's output."""
    return subprocess.check_output(["git", *arguments], cwd=folder, text=True)


def listed_files(*arguments):
    """The paths that `git ls-files` gives. Without a git checkout, as in an unpacked sdist, the test is skipped."""
    if not (ROOT / ".git").exists():  # a folder in a clone, and a file in a worktree
        pytest.skip("this is not a git checkout")
    return git("ls-files", "-z", *arguments).split("\0")[:-1]


def tracked_files(*folders):
    """The files that git tracks, less those that have been deleted since the last commit."""
    return set(listed_files("--cached", *folders)) - set(listed_files("--deleted", *folders))


def commit_a_copy(folder):
    """Make `folder` a repository with one commit, which holds the tracked files as they are now.

    An install from a git URL takes committed work only. From the checkout's own URL it would test the last commit,
    and not the edits made since. A file that nobody has given to `git add` is still left out, as it would be for users.
    """
    for name in tracked_files():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    git("init", "--quiet", folder=folder)
    git("add", "--all", "--force", folder=folder)  # a tracked file stays tracked, even if a rule ignores it
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    git(*author, "commit", "--quiet", "--no-gpg-sign", "--no-verify", "--message=The working tree", folder=folder)
