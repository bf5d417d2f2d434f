"""Runs a stand-in board in real time, behind a Unix socket. Its agent sets the clock, and its workers run jobs."""

import os
import select
import socket
import struct
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import cast

from validation.board import Board, BoardSpec

SOCKET_VARIABLE = "EDGELOOP_STAND_IN_BOARD"  # tells an agent, and so its workers, where their board's socket is

_MESSAGE = struct.Struct("cd")  # a kind, and a number
_SET_CLOCK = b"c"  # Hz
_RUN = b"r"  # cycles
_DONE = b"d"  # seconds on a core
_LONGEST_WAIT = 0.1  # seconds: the thread notices this soon that it is to stop


class BoardServer:
    """Serves one board from a thread. Read `board` only after `close`."""

    def __init__(self, spec: BoardSpec, path: Path) -> None:
        self.board = Board(spec, time.monotonic())
        self.path = path
        self.first_clock_at: float | None = None  # when the agent first set the clock
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(path))
        self._listener.listen()
        self._peers: list[socket.socket] = []
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()
        for peer in [self._listener, *self._peers]:
            peer.close()

    def _serve(self) -> None:
        while not self._stopping:
            wait = min(max(self.board.next_finish() - time.monotonic(), 0.0), _LONGEST_WAIT)
            # select() keeps a timeout's microseconds, where poll() rounds it up to a millisecond.
            readable, _, _ = select.select([self._listener, *self._peers], [], [], wait)
            for peer in readable:
                if peer is self._listener:
                    self._peers.append(peer.accept()[0])
                else:
                    self._receive(peer)
            self.board.advance(time.monotonic())
            for job, cpu_seconds in self.board.take_finished().items():
                with suppress(OSError):  # its worker has been ended
                    cast(socket.socket, job).send(_MESSAGE.pack(_DONE, cpu_seconds))

    def _receive(self, peer: socket.socket) -> None:
        message = b""
        with suppress(ConnectionError):
            message = peer.recv(_MESSAGE.size)
        if not message:
            self._peers.remove(peer)
            peer.close()
            return
        now = time.monotonic()
        kind, number = _MESSAGE.unpack(message)
        if kind == _RUN:
            self.board.start(peer, number, now)
        else:
            self.board.set_clock(number, now)
            if self.first_clock_at is None:
                self.first_clock_at = now


class BoardClient:
    """A connection to the board that this process runs on."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.connect(os.environ[SOCKET_VARIABLE])

    def set_clock(self, clock: float) -> None:
        self._socket.send(_MESSAGE.pack(_SET_CLOCK, clock))

    def run(self, cycles: float) -> float:
        """Sleep until the board has run that many cycles. Returns the seconds that they took on a core."""
        self._socket.send(_MESSAGE.pack(_RUN, cycles))
        _, cpu_seconds = _MESSAGE.unpack(self._socket.recv(_MESSAGE.size))
        return float(cpu_seconds)

    def close(self) -> None:
        self._socket.close()
