"""How a backend says that it cannot work, and what to do about it."""

from typing import Literal

from edgeloop.errors import RunError


class UnavailableError(RunError):
    """Something that a backend needs is missing or forbidden.

    The problem and its remedy are also kept apart, since `edgeloop doctor` shows each on its own line.
    """

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"{problem}; {remedy}")
        self.problem = problem
        self.remedy = remedy


def file_permission_error(pattern: str, access: Literal["read", "write"]) -> UnavailableError:
    """The error for files that this user may not read or write. `pattern` is a shell pattern that matches them."""
    mode = "w" if access == "write" else "r"
    return UnavailableError(
        problem=f"no permission to {access} {pattern}",
        remedy=(
            f"run `sudo chgrp $(id -gn) {pattern} && sudo chmod g+{mode} {pattern}`, which lasts until the next boot"
        ),
    )
