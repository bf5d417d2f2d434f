"""Status 2 stops systemd from restarting a program, so it is only for what waiting cannot cure."""

import errno
import os

import click
import pytest

from edgeloop.cli.command import execute
from edgeloop.files import replace_file


@pytest.mark.parametrize(
    ("number", "file", "status", "line"),
    [
        (errno.ENOSPC, "state", 1, "state: No space left on device; free some space"),
        (errno.ENOSPC, None, 1, "No space left on device; free some space"),
        (errno.EIO, "state", 1, "state: Input/output error; check the disk"),
        (errno.EACCES, "state", 2, "state: Permission denied; check the path and its permissions"),
    ],
)
def test_an_error_of_the_operating_system(monkeypatch, capsys, number, file, status, line):
    @click.command()
    def fails():
        raise OSError(number, os.strerror(number), file)

    monkeypatch.setattr("sys.argv", ["fails"])
    with pytest.raises(SystemExit) as ended:
        execute(fails)
    assert (ended.value.code, capsys.readouterr().err) == (status, f"error: {line}\n")


def test_a_file_that_does_not_fit_is_named_and_leaves_nothing(tmp_path):
    (tmp_path / ".run.json.new").symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"No space left.*run\.json"):
        replace_file(tmp_path / "run.json", "{}")
    assert not list(tmp_path.iterdir())
