"""How a program on a device submits tasks to its agent."""

import asyncio
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import zmq

from edgeloop import limits
from edgeloop.client.discovery import find_agent, socket_path
from edgeloop.client.futures import OpenTasks, TaskError, TaskFuture
from edgeloop.errors import InputError
from edgeloop.model.types import Value
from edgeloop.model.urgency import Urgency
from edgeloop.protocol.codec import Malformed, decode, encode
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import LINGER_MS, new_socket
from edgeloop.protocol.submission import FIRST_APPLICATION_ID, SUBMISSION_BYTES, Submit, ToApplication
from edgeloop.tasks.values.payloads import encode_input

_ROOM_POLL_INTERVAL = 0.02  # seconds between tries, while asyncio waits for room
_SHORTEST_WAIT = 2.0  # seconds: a living agent answers several times within this, even if `wait` is 0


class Client:
    """Submits tasks to a device agent on this machine. Any thread may use it.

    Leaving a `with` block waits for the open tasks or, after an exception, cancels them.

    Args:
        device: The device's name, if this machine has several. By default, the first agent that is found.
        state_dir: The agent's `--state-dir`. Without it, the client looks in the latest `edgeloop run`, in the
            agents' default folders, and in the systemd unit's.
        max_pending: How many tasks may be open at once.
        wait: The seconds to wait for the agent to start, or to come back. Tasks that are still open then fail.

    Raises:
        InputError: `max_pending` is out of range.
        RunError: No agent was found in time, or this user may not submit tasks to it.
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

    def submit(
        self,
        workload: str,
        data: Any,
        *,
        timeout: float | None = None,
        block: bool = True,
        deadline: float | None = None,
        priority: int | None = None,
    ) -> TaskFuture:
        """Hand in one task.

        Args:
            workload: The name of a workload that the device or the server has.
            data: Its input, of up to 64 MiB: bytes, a NumPy array, or a JSON-like [value](applications.md#values).
            timeout: The seconds after which the task is cancelled, and its future raises `TimeoutError`.
            block: Whether to wait while `max_pending` tasks are open.
            deadline: The seconds within which its result is due, from when the agent takes it. By default it has
                that of its workload, or else of its device's group.
            priority: A whole number from 0. A higher one goes first. Its default is found likewise.

        Returns:
            A future of what the workload returns.

        Raises:
            InputError: The input is too large or of a type that cannot be sent, the name is empty or too long, or
                the deadline or the priority is out of range.
            queue.Full: `max_pending` tasks are open, and `block` is false.
            RuntimeError: The client is closed.
        """
        data = encode_input(data)
        if len(data) > limits.TASK_BYTES:
            raise InputError(f"the input is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it")
        if not 0 < len(workload) <= limits.NAME_LENGTH:
            raise InputError(f"a workload's name has 1 to {limits.NAME_LENGTH} characters")
        urgency = _urgency(deadline, priority)
        if not self._room.acquire(block):
            raise queue.Full
        submit = Submit(
            task=FIRST_APPLICATION_ID + secrets.randbelow(FIRST_APPLICATION_ID),
            workload=workload,
            data=data,
            urgency=urgency,
        )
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

    async def run(
        self,
        workload: str,
        data: Any,
        *,
        timeout: float | None = None,
        deadline: float | None = None,
        priority: int | None = None,
    ) -> Any:
        """Run one task from asyncio. Waiting for room never blocks the event loop.

        Args:
            workload: The name of a workload that the device or the server has.
            data: Its input, as for `submit`.
            timeout: The seconds after which the task is cancelled.
            deadline: As for `submit`.
            priority: As for `submit`.

        Returns:
            The result.

        Raises:
            TaskError: The task failed.
            TimeoutError: `timeout` has passed.
            InputError: The input cannot be sent, or an argument is out of range.
        """
        while True:
            try:
                future = self.submit(workload, data, timeout=timeout, block=False, deadline=deadline, priority=priority)
            except queue.Full:
                await asyncio.sleep(_ROOM_POLL_INTERVAL)
            else:
                return await asyncio.wrap_future(future)

    def close(self, cancel: bool = False) -> None:
        """Wait for the open tasks, and take no more.

        Args:
            cancel: Whether to cancel them instead. Their futures then raise `TaskError`.
        """
        with self._lock:
            self._closing = True
            if cancel:
                self._request(lambda: self._tasks.close_all(TaskError("the client was closed")))
            else:
                self._request(lambda: None)  # wakes the thread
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
            self._socket.linger = LINGER_MS  # for the last releases
            self._socket.connect(f"ipc://{path}")
            self._reactor.watch(self._socket, self)
            self._exchange()
        with self._lock:
            self._reactor.close()

    def _exchange(self) -> None:
        heard_at = time.monotonic()
        while True:
            now = time.monotonic()
            if not len(self._tasks):
                heard_at = now  # nothing is asked, so silence means nothing
            while self._requests:
                self._requests.popleft()()
            if now - heard_at > max(self._wait, _SHORTEST_WAIT):
                self._tasks.close_all(TaskError(f"the agent in {self._folder} has gone; start it, and submit again"))
            next_tick = self._tasks.tick(now)
            with suppress(zmq.Again):
                while True:
                    with suppress(Malformed):
                        message = decode(self._socket.recv(zmq.DONTWAIT), ToApplication)
                        self._tasks.on_message(message, now)
                        heard_at = now
            if self._closing and not len(self._tasks) and not self._requests:
                return
            self._reactor.wait(next_tick - time.monotonic(), active=[self])


def _urgency(deadline: float | None, priority: int | None) -> Urgency:
    """Raises InputError. The agent would take a bad value for a damaged message, and never answer."""
    shortest = limits.SHORTEST_DEADLINE
    longest = limits.LONGEST_DEADLINE
    if deadline is not None and not (isinstance(deadline, Real) and shortest <= float(deadline) <= longest):
        raise InputError(f"the deadline is {deadline!r}; give a number of seconds from {shortest:g} to {longest:g}")
    if priority is not None and not (isinstance(priority, Integral) and 0 <= int(priority) <= limits.PRIORITY):
        raise InputError(f"the priority is {priority!r}; give a whole number from 0 to {limits.PRIORITY:,}")
    return Urgency(
        deadline=None if deadline is None else float(deadline),
        priority=None if priority is None else int(priority),
    )
