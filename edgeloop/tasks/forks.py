"""Keeps a process that a user's code has forked from running on in ours."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn


@contextmanager
def forks_end_here() -> Iterator[None]:
    """A child that is forked within the block ends as it leaves it, with the status that a script's would have."""
    parent = os.getpid()
    try:
        yield
    except BaseException as error:
        if os.getpid() != parent:
            _end_child(error)
        raise
    if os.getpid() != parent:
        _end_child(None)


def _end_child(raised: BaseException | None) -> NoReturn:
    status = 1
    try:
        status = _report(raised)
        with suppress(OSError, ValueError):  # the child may have closed them
            sys.stdout.flush()
            sys.stderr.flush()
    finally:
        os._exit(status)  # not sys.exit, which would run the parent's handlers


def _report(raised: BaseException | None) -> int:
    """Print what the interpreter would, and return its status."""
    if raised is None:
        return 0
    if not isinstance(raised, SystemExit):
        traceback.print_exception(raised)
        return 1
    if raised.code is None or isinstance(raised.code, int):
        return raised.code or 0
    print(raised.code, file=sys.stderr)
    return 1
