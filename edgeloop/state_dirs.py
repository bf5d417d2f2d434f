"""Where agents keep their state by default, so that a restarted agent and an application both find it."""

import os
from pathlib import Path
from urllib.parse import quote


def state_home() -> Path:
    """The folder of every default state folder."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "edgeloop"


def default_state_dir(role: str, name: str = "") -> Path:
    """The same at every start, so that an agent finds what it left when it was killed."""
    if not name or name == role:
        return state_home() / role
    return state_home() / f"{role}-{quote(name, safe='')}"


def device_folder(parent: Path, name: str) -> Path:
    """Where one of several devices keeps its state."""
    return parent / default_state_dir("device", name).name


def server_folder(parent: Path, name: str) -> Path:
    """Likewise, for a server."""
    return parent / default_state_dir("server", name).name


def local_run_link() -> Path:
    """A symbolic link to the state folders of the latest `edgeloop run`."""
    return state_home() / "local-run"
