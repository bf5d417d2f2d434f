"""The workloads that the agents load. Each sleeps for as long as the stand-in board takes to run its cycles."""

import time
from functools import cache

from validation.board_socket import BoardClient
from validation.cases import LONG, SHORT, Work, result_of

_real_process_time = time.process_time
_board_seconds = 0.0  # that this process has spent on the board's cores


def short(data: bytes) -> bytes:
    return _run(SHORT, data)


def long(data: bytes) -> bytes:
    return _run(LONG, data)


@cache
def _board() -> BoardClient:
    return BoardClient()


def _run(work: Work, data: bytes) -> bytes:
    global _board_seconds
    _board_seconds += _board().run(work.cycles(len(data)))
    return result_of(data)


def _process_time() -> float:
    return _real_process_time() + _board_seconds


# Agents learn a task's cost from its CPU time. A real board's kernel would count the time that is slept here.
time.process_time = _process_time
