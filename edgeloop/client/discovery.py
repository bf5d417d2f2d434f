"""Finds a device agent on this machine, by the socket in its state folder."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edgeloop.errors import RunError
from edgeloop.state_dirs import device_folder, local_run_link, state_home

SOCKET_NAME = "submit.sock"
SYSTEM_STATE_DIR = Path("/var/lib/edgeloop/device")  # of the systemd unit

_LONGEST_PATH = 100  # bytes: a Unix socket's path may have 107
_RETRY_INTERVAL = 0.1  # seconds


def find_agent(device: str | None, state_dir: Path | None, wait: float) -> Path:
    """The state folder of a living agent. Waits that many seconds for one."""
    deadline = time.monotonic() + wait
    while True:
        forbidden = None
        for folder in _candidates(device, state_dir):
            try:
                _probe(folder)
                return folder.resolve()
            except PermissionError:
                forbidden = folder
            except OSError:
                continue
        if forbidden is not None:
            raise RunError(f"{forbidden}: you may not submit tasks there; join the group that owns the folder")
        if time.monotonic() >= deadline:
            whose = "a device" if device is None else f"'{device}'"
            raise RunError(
                f"no agent of {whose} takes tasks on this machine; start one whose group has a workload, "
                "and give its --state-dir if it has one"
            )
        time.sleep(_RETRY_INTERVAL)


def has_agent(folder: Path) -> bool:
    """Whether one listens there now."""
    try:
        _probe(folder)
    except OSError:
        return False
    return True


def _probe(folder: Path) -> None:
    """Raises OSError. A frozen agent counts as listening."""
    with socket_path(folder) as path, socket.socket(socket.AF_UNIX) as probe, suppress(BlockingIOError):
        probe.setblocking(False)
        probe.connect(path)


def _candidates(device: str | None, state_dir: Path | None) -> list[Path]:
    """The state folders in which the device's agent may be, likeliest first."""
    parents = [state_dir] if state_dir else [local_run_link(), state_home()]
    if device is None:
        folders = [path for parent in parents for path in sorted(parent.glob("device-*"))]
    else:
        folders = [device_folder(parent, device) for parent in parents]
    return [*folders, state_dir or SYSTEM_STATE_DIR]


@contextmanager
def socket_path(folder: Path) -> Iterator[str]:
    """A name for the socket that is short enough, however deep the folder lies."""
    path = folder.absolute() / SOCKET_NAME
    if len(bytes(path)) <= _LONGEST_PATH:
        yield str(path)
        return
    descriptor = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)
