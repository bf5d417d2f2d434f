"""How a program on a device submits tasks to its agent."""

import asyncio
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

import zmq

from edgeloop import limits
from edgeloop.client.discovery import find_agent, socket_path
from edgeloop.client.futures import OpenTasks, TaskError, TaskFuture
from edgeloop.errors import InputError
from edgeloop.model.types import Value
from edgeloop.protocol.codec import Malformed, decode, encode
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import new_socket
from edgeloop.protocol.submission import FIRST_APPLICATION_ID, SUBMISSION_BYTES, Submit, ToApplication

__all__ = ["Client", "TaskError"]


class Client:
    """Submits tasks to the agent of `device` on this machine, or to the first agent found.

    It waits `wait` seconds for the agent to start, or to come back; tasks that are still open then fail.
    At most `max_pending` tasks are open at a time. Leaving a `with` block waits for them.
    """

    def __init__(
        self,
        device: str | None = None,
        *,
        state_dir: str | PathLike[str] | None = None,
        max_pending: int = 256,
        wait: float = 30.0,
    ) -> None:
        if not 1 <= max_pending <= limits.QUEUE_TASKS:
            raise InputError(f"max_pending must be from 1 to {limits.QUEUE_TASKS:,}")
        self._folder = find_agent(device, None if state_dir is None else Path(state_dir), wait)
        self._wait = wait
        self._room = threading.Semaphore(max_pending)
        self._reactor = Reactor()
        self._tasks = OpenTasks(self._send)
        self._requests: deque[Callable[[], None]] = deque()  # for the thread, which alone touches the socket
        self._lock = threading.RLock()
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, workload: str, data: bytes, *, timeout: float | None = None, block: bool = True) -> TaskFuture:
        """A future of the result. With too many tasks open this waits or, without `block`, raises queue.Full.

        After `timeout` seconds the task is cancelled, and its future raises TimeoutError.
        """
        data = bytes(memoryview(data))
        if len(data) > limits.TASK_BYTES:
            raise InputError(f"the input is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it")
        if not 0 < len(workload) <= limits.NAME_LENGTH:
            raise InputError(f"a workload's name has 1 to {limits.NAME_LENGTH} characters")
        if not self._room.acquire(block):
            raise queue.Full
        submit = Submit(FIRST_APPLICATION_ID + secrets.randbits(62), workload, data)
        future = TaskFuture()

        def on_done(_: object) -> None:
            self._room.release()
            if future.cancelled():
                self._request(lambda: self._tasks.close(submit.task))

        with self._lock:
            if self._closing:
                self._room.release()
                raise RuntimeError("this client is closed")
            future.add_done_callback(on_done)
            self._request(lambda: self._tasks.add(submit, future, timeout, time.monotonic()))
        return future

    async def run(self, workload: str, data: bytes, *, timeout: float | None = None) -> bytes:
        """`submit`, for asyncio: waiting for room never blocks the event loop."""
        while True:
            try:
                future = self.submit(workload, data, timeout=timeout, block=False)
            except queue.Full:
                await asyncio.sleep(0.02)
            else:
                return await asyncio.wrap_future(future)

    def close(self, cancel: bool = False) -> None:
        """Wait for the open tasks, or cancel them."""
        with self._lock:
            self._closing = True
            self._request(lambda: self._tasks.close_all(TaskError("the client was closed")) if cancel else None)
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close(cancel=error is not None)

    def _request(self, action: Callable[[], None]) -> None:
        with self._lock:
            if not self._reactor.closed:
                self._requests.append(action)
                self._reactor.wake()

    def _send(self, message: Value) -> None:
        with suppress(zmq.Again):  # it is asked after again
            self._socket.send(encode(message), zmq.DONTWAIT)

    def _serve(self) -> None:
        with (
            zmq.Context() as context,
            socket_path(self._folder) as path,
            closing(new_socket(context, zmq.DEALER, SUBMISSION_BYTES)) as self._socket,
        ):
            self._socket.linger = 500  # for the last releases
            self._socket.connect(f"ipc://{path}")
            self._reactor.watch(self._socket, self)
            self._exchange()
        with self._lock:
            self._reactor.close()

    def _exchange(self) -> None:
        heard_at = time.monotonic()
        while True:
            now = time.monotonic()
            heard_at = heard_at if len(self._tasks) else now
            while self._requests:
                self._requests.popleft()()
            if now - heard_at > max(self._wait, 2.0):
                self._tasks.close_all(TaskError(f"the agent in {self._folder} has gone; start it, and submit again"))
            wake = self._tasks.tick(now)
            with suppress(zmq.Again):
                while True:
                    with suppress(Malformed):
                        self._tasks.on_message(decode(self._socket.recv(zmq.DONTWAIT), ToApplication), now)
                        heard_at = now
            if self._closing and not len(self._tasks) and not self._requests:
                return
            self._reactor.wait(wake - time.monotonic())
