"""The workloads that the agents load. Each sleeps for as long as the stand-in board takes to run its cycles."""

from functools import cache

from validation.board_socket import BoardClient
from validation.cases import LONG, SHORT, Work, result_of


def short(data: bytes) -> bytes:
    return _run(SHORT, data)


def long(data: bytes) -> bytes:
    return _run(LONG, data)


@cache
def _board() -> BoardClient:
    return BoardClient()


def _run(work: Work, data: bytes) -> bytes:
    _board().run(work.cycles(len(data)))
    return result_of(data)


short.setup = _board  # type: ignore[attr-defined]
long.setup = _board  # type: ignore[attr-defined]
