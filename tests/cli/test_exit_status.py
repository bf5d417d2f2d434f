"""Status 2 stops systemd from restarting a program, so it is only for what waiting cannot cure."""

import errno
import os
import socket
from pathlib import Path

import click
import pytest
import zmq

from edgeloop.cli.command import execute
from edgeloop.errors import RunError
from edgeloop.files import replace_file
from edgeloop.protocol import sockets
from edgeloop.protocol.address import Address
from edgeloop.tables.reader import read_table
from edgeloop.tables.toml_files import read_toml


@pytest.mark.parametrize(
    ("number", "file", "status", "line"),
    [
        (errno.ENOSPC, "state", 1, "state: No space left on device; free some space"),
        (errno.ENOSPC, None, 1, "No space left on device; free some space"),
        (errno.EIO, "state", 1, "state: Input/output error; check the disk"),
        (errno.ESTALE, "state", 1, f"state: {os.strerror(errno.ESTALE)}; check the file server"),
        (errno.EADDRNOTAVAIL, None, 1, f"{os.strerror(errno.EADDRNOTAVAIL)}; choose an address that this machine has"),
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


@pytest.mark.parametrize("read", [read_table, read_toml])
def test_a_disk_that_fails_is_no_fault_of_the_file(tmp_path, monkeypatch, read):
    def fail(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    (path := tmp_path / "input").write_text("1")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", fail)
        with pytest.raises(RunError, match="input: Input/output error; check the disk"):
            read(path)


def test_a_port_in_use(bench):
    with socket.create_server(Address.parse(bench.address)):
        assert "Address already in use" in bench.controller("paper").ends(status=1)


def test_a_name_that_does_not_resolve_yet(monkeypatch):
    def fail(*_, **__):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    refusal = pytest.raises(RunError, match="Temporary failure in name resolution")
    with sockets.open_context() as context, context.socket(zmq.ROUTER) as listener, refusal:
        sockets.bind(listener, Address("lab.invalid", 0))
