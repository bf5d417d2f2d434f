"""The errors that users meet. Each message names the place and the remedy, on one line."""

import errno
import os
from collections.abc import Iterable
from difflib import get_close_matches

_MAX_CHOICES_SHOWN = 20  # a longer list would bury the rest of a one-line message

# What may pass with time, and is no fault of the input. Each has its remedy.
_PASSING_TROUBLES = {
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "free some space",
    errno.EFBIG: "raise the limit on a file's size, or use another disk",
    errno.EIO: "check the disk",
    errno.ENOMEM: "free some memory",
    errno.ENFILE: "stop some other programs",
    errno.EMFILE: "raise `ulimit -n`",
    errno.EBUSY: "stop whatever else is using it",
    errno.ENODEV: "check that the device is plugged in",
    errno.ESTALE: "check the file server",
    errno.ETIMEDOUT: "check the device, or the network",
    errno.EHOSTDOWN: "check the network",
    errno.EHOSTUNREACH: "check the network",
    errno.ENETDOWN: "check the network",
    errno.ENETUNREACH: "check the network",
    errno.EADDRINUSE: "choose another port",
    errno.EADDRNOTAVAIL: "choose an address that this machine has",
}


class EdgeloopError(Exception):
    """The base class of the errors that edgeloop raises on purpose.

    Its text is one line, which says what went wrong and what to do about it. A command prints
    that line without a traceback, and exits.

    Attributes:
        exit_status: The status with which a command exits on this error.
    """

    exit_status = 1


class InputError(EdgeloopError, ValueError):
    """A file, flag or value is wrong.

    The message names the file and the line or key, where there is one, and the remedy. This is
    also a `ValueError`. A command exits on it with status 2.
    """

    exit_status = 2


class RunError(EdgeloopError):
    """The input was good, but the work could not go on.

    For example, an agent did not answer in time. A command exits on it with status 1.
    """


def describe_error(error: Exception) -> str:
    """A few words for a message, such as "/sys/x: Permission denied", without Python's "[Errno 13]"."""
    if isinstance(error, OSError) and error.strerror:
        if error.filename:
            return f"{os.fsdecode(error.filename)}: {error.strerror}"
        return error.strerror
    return str(error) or type(error).__name__


def explain_os_error(error: OSError, remedy: str) -> EdgeloopError:
    """An InputError with `remedy`, unless waiting may cure it: systemd restarts a program after any other error."""
    what = describe_error(error)
    if is_passing(error):
        return RunError(f"{what}; {_PASSING_TROUBLES[error.errno or 0]}")
    return InputError(f"{what}; {remedy}")


def is_passing(error: OSError) -> bool:
    return error.errno in _PASSING_TROUBLES


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, or else a list of the choices."""
    known = sorted(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    shown = known[:_MAX_CHOICES_SHOWN]
    if len(known) > _MAX_CHOICES_SHOWN:
        shown.append("...")
    return "choose from " + ", ".join(shown)


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for a feature whose optional dependencies are not installed."""
    return InputError(f"{feature} needs the '{extra}' extra: run `pip install '.[{extra}]'` in the checkout")
