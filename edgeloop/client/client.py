"""How a program on a device submits tasks to its agent."""

import asyncio
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import zmq

from edgeloop import limits
from edgeloop.client.discovery import find_agent, has_agent, socket_path
from edgeloop.client.futures import TaskError, TaskFuture
from edgeloop.client.open_tasks import OpenTasks
from edgeloop.client.outgoing import Outgoing
from edgeloop.client.room import Room
from edgeloop.errors import InputError
from edgeloop.model.urgency import Urgency
from edgeloop.protocol.codec import Decoder, Malformed, encode
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import new_socket
from edgeloop.protocol.submission import FIRST_APPLICATION_ID, SUBMISSION_BYTES, Submit, ToApplication
from edgeloop.tasks.values.payloads import encode_input

_ROOM_POLL_INTERVAL = 0.02  # seconds between tries, while asyncio waits for room
_SHORTEST_WAIT = 2.0  # seconds: a living agent answers several times within this, even if `wait` is 0
_LONGEST_FAREWELL = 10.0  # seconds for a busy agent to get through the releases that fit a socket, as a client closes
_MESSAGES_IN_THE_SOCKET = 32  # each is a copy of up to a piece. The rest wait as they are
_RETRY_INTERVAL = 0.02  # seconds between tries, while the socket is full

_DECODER = Decoder(ToApplication)


class Client:
    """Submits tasks to a device agent on this machine. Any thread may use it.

    Leaving a `with` block waits for the open tasks or, after an exception, cancels them.

    Args:
        device: The device's name, if this machine has several. By default, the first agent that is found.
        state_dir: The agent's `--state-dir`. Without it, the client looks in the latest `edgeloop run`, in the
            agents' default folders, and in the systemd unit's.
        max_pending: How many tasks may be open at once.
        wait: The seconds to wait for the agent to start, or to come back. Tasks that are still open then fail.
        application: A name for this program, under which it can `recover` its tasks after a crash. Programs that
            run at the same time need different names.

    Raises:
        InputError: `max_pending` is out of range, or the name is empty or too long.
        RunError: No agent was found in time, or this user may not submit tasks to it.
    """

    def __init__(
        self,
        device: str | None = None,
        *,
        state_dir: str | PathLike[str] | None = None,
        max_pending: int = 256,
        wait: float = 30.0,
        application: str | None = None,
    ) -> None:
        if not 1 <= max_pending <= limits.QUEUE_TASKS:
            raise InputError(f"max_pending must be from 1 to {limits.QUEUE_TASKS:,}")
        if application is not None and not _is_a_name(application):
            raise InputError(f"an application's name has 1 to {limits.NAME_LENGTH} printable characters")
        self._application = application or ""
        self._folder = find_agent(device, None if state_dir is None else Path(state_dir), wait)
        self._patience = max(wait, _SHORTEST_WAIT)
        self._room = Room(max_pending)
        self._reactor = Reactor()
        self._outgoing = Outgoing()
        self._tasks = OpenTasks(self._outgoing.add, self._room.free_input)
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
            block: Whether to wait while `max_pending` tasks are open, or 128 MiB of input wait for the agent.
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
        in_a_callback = threading.current_thread() is self._thread  # which would wait for itself
        if not self._room.take(len(data), block, waits_for_bytes=not in_a_callback):
            raise queue.Full
        submit = Submit(
            task=FIRST_APPLICATION_ID + secrets.randbelow(FIRST_APPLICATION_ID),
            workload=workload,
            data=data,
            urgency=urgency,
            application=self._application,
        )
        future = TaskFuture(submit.task)
        with self._lock:
            if self._closing:
                self._room.free_input(len(data))
                self._room.free_task()
                raise RuntimeError("this client is closed")
            future.add_done_callback(lambda _: self._room.free_task())
            future.add_done_callback(self._withdraw_if_cancelled)
            self._request(lambda: self._tasks.add(submit, future, timeout, time.monotonic()))
        return future

    def recover(self) -> list[TaskFuture]:
        """Take over the tasks that an earlier program of this `application` name left with the agent.

        Returns:
            A future for each that is pending, or whose result was not collected. Cancel one to drop it.

        Raises:
            InputError: The client has no name.
            RunError: The agent has gone, or is of version 0.1.
            RuntimeError: The client is closed, or this is a future's callback, which would wait for itself.
        """
        if threading.current_thread() is self._thread:
            raise RuntimeError("a future's callback cannot recover tasks; call it from another thread")
        if not self._application:
            raise InputError("only a client with a name can recover tasks; use Client(application=...) from the start")
        answer: Future[list[TaskFuture]] = Future()
        with self._lock:
            if self._closing:
                raise RuntimeError("this client is closed")
            self._request(lambda: self._tasks.recover(self._application, answer, time.monotonic()))
        futures = answer.result()
        for future in futures:
            future.add_done_callback(self._withdraw_if_cancelled)
        return futures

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

    def _withdraw_if_cancelled(self, future: Future[Any]) -> None:
        assert isinstance(future, TaskFuture)
        if future.cancelled():
            self._request(partial(self._tasks.close, future.id))

    def _flush(self) -> None:
        with suppress(zmq.Again):
            self._outgoing.flush(lambda message: self._socket.send(encode(message), zmq.DONTWAIT))

    def _serve(self) -> None:
        with (
            zmq.Context() as context,
            socket_path(self._folder) as path,
            closing(new_socket(context, zmq.DEALER, SUBMISSION_BYTES)) as self._socket,
        ):
            self._socket.sndhwm = _MESSAGES_IN_THE_SOCKET
            self._socket.connect(f"ipc://{path}")
            self._reactor.watch(self._socket, self)
            while self._tasks.is_waiting or not self._closing or self._requests:
                self._exchange()
            self._finish_releasing()
        with self._lock:
            self._reactor.close()

    def _finish_releasing(self) -> None:
        """Until the agent has confirmed them, has gone or has stopped reading. Or else cancelled tasks would run on."""
        tasks = self._tasks
        tasks.ask_now()
        patience = min(self._patience, _LONGEST_FAREWELL)
        is_listening = tasks.is_releasing and has_agent(self._folder)
        while is_listening and tasks.is_releasing and tasks.silence <= patience:
            unsent = len(self._outgoing)
            self._exchange()
            if len(self._outgoing) < unsent:
                tasks.note_progress()
            is_listening = tasks.silence == 0 or has_agent(self._folder)

    def _exchange(self) -> None:
        """Send what is due, wait, and act on what has come."""
        next_tick = self._tasks.tick(time.monotonic())
        self._flush()
        seconds = next_tick - time.monotonic()
        self._reactor.wait(min(seconds, _RETRY_INTERVAL) if self._outgoing else seconds, active=[self])
        while self._requests:
            self._requests.popleft()()
        self._flush()
        self._receive()
        if self._tasks.is_waiting and self._tasks.silence > self._patience:
            self._tasks.close_all(TaskError(f"the agent in {self._folder} has gone; start it, and submit again"))

    def _receive(self) -> None:
        with suppress(zmq.Again):
            while True:
                with suppress(Malformed):
                    self._tasks.on_message(_DECODER.decode(self._socket.recv(zmq.DONTWAIT)), time.monotonic())


def _is_a_name(name: object) -> bool:
    return isinstance(name, str) and 0 < len(name) <= limits.NAME_LENGTH and name.isprintable()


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
