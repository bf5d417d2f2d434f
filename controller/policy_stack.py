"""Tells from a call stack where a user's policy is, for when it hangs or exits."""

import sys
import threading
import traceback
from collections.abc import Iterable
from types import FrameType

_NOT_THE_USERS = {"edgeloop", "controller", *sys.stdlib_module_names}


def place_of_thread(thread: threading.Thread) -> str:
    """As in "/lab/mine.py, line 12, in decide"."""
    innermost = sys._current_frames()[thread.ident or 0]
    return _place(reversed(list(traceback.walk_stack(innermost))))


def place_of_error(error: BaseException) -> str:
    return _place(traceback.walk_tb(error.__traceback__))


def _place(outermost_first: Iterable[tuple[FrameType, int]]) -> str:
    """The innermost line of the first file that is the user's. Further in are only the libraries that it calls."""
    place = "a place unknown"
    users_file = None
    for frame, line in outermost_first:
        package, _, _ = str(frame.f_globals.get("__name__")).partition(".")
        if users_file is None and package not in _NOT_THE_USERS:
            users_file = frame.f_code.co_filename
        if frame.f_code.co_filename == users_file:
            place = f"{users_file}, line {line}, in {frame.f_code.co_name}"
    return place
