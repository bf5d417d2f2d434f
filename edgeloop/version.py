"""What software this is, and what it runs on."""

import platform

__version__ = "0.2.0"


def this_machine() -> dict[str, str]:
    """The host's name and the versions of its software, for the record of an experiment."""
    system = platform.uname()
    return {
        "host": system.node,
        "system": f"{system.system} {system.release} {system.machine}",
        "python": platform.python_version(),
        "edgeloop": __version__,
    }
