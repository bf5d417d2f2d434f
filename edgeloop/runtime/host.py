"""The thin I/O loop around agents' state machines. One process can host many."""

import gc
import heapq
import logging
import math
import secrets
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from edgeloop.errors import RunError
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.interfaces import Hardware
from edgeloop.protocol.address import Address
from edgeloop.protocol.capabilities import own_capabilities
from edgeloop.protocol.connection import Connection
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import Hello, Role
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import Context, open_context
from edgeloop.runtime.agent import Agent
from edgeloop.runtime.driver import describe_backends
from edgeloop.runtime.job import Job, JobResult
from edgeloop.runtime.outbox import Route
from edgeloop.runtime.pool import WorkerPool
from edgeloop.tasks.workloads import load_workloads
from edgeloop.version import this_machine

log = logging.getLogger(__name__)

_BOOT_BITS = 62  # random: two starts never draw the same, and it fits a signed 64-bit integer
_ATTEMPTS_BEFORE_HINT = 3  # to connect: by then a controller that is only starting up has answered


@dataclass
class AgentRuntime:
    """What the agents of one process share."""

    controller: Address
    context: Context
    reactor: Reactor
    hardware: Hardware
    workloads: tuple[str, ...]
    pool: WorkerPool = field(init=False)
    callbacks: deque[tuple["Host", Callable[[], None]]] = field(default_factory=deque)

    def call_soon(self, host: "Host", callback: Callable[[], None]) -> None:
        """Have the loop call `callback`, and then give `host` a turn. Any thread may call this."""
        self.callbacks.append((host, callback))
        self.reactor.wake()

    def run_callbacks(self) -> list["Host"]:
        """Returns the hosts that are due a turn."""
        hosts = []
        while self.callbacks:
            host, callback = self.callbacks.popleft()
            callback()
            hosts.append(host)
        return hosts

    def hello(self, role: Role, name: str) -> Hello:
        """How an agent of this process introduces itself."""
        return Hello(
            role=role,
            name=name,
            boot=secrets.randbits(_BOOT_BITS),
            machine=this_machine() | describe_backends(self.hardware),
            clusters=self.hardware.cpu.limits,
            workloads=self.workloads,
            capabilities=own_capabilities(),
        )


@contextmanager
def open_runtime(
    controller: Address, choice: HardwareChoice, workload_files: Sequence[Path], descriptors: int
) -> Iterator[AgentRuntime]:
    """Take the hardware over, with room for `descriptors` open files, and put everything back on the way out."""
    workloads = tuple(load_workloads(workload_files))
    with ExitStack() as stack:
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())  # before the hardware is touched, and until it is restored
        context = stack.enter_context(open_context(descriptors))
        hardware = stack.enter_context(open_hardware(choice))
        runtime = AgentRuntime(
            controller=controller, context=context, reactor=reactor, hardware=hardware, workloads=workloads
        )

        def deliver(result: JobResult) -> None:
            host, job = result.job.owner
            runtime.call_soon(host, partial(host.on_job_result, result._replace(job=job)))

        runtime.pool = stack.enter_context(closing(WorkerPool(workload_files, deliver, hardware.cpu.core_ids)))
        yield runtime


class Host:
    """One agent's sockets. A subclass adds its own to `read_data`, `routes` and `close`."""

    def __init__(
        self, runtime: AgentRuntime, name: str, machine: Agent[Any, Any], expected: Any, keys: Credentials | None
    ) -> None:
        self.runtime = runtime
        self.machine = machine
        self.timer = math.inf  # the earliest time at which the loop will give it a turn
        self._name = name
        self._controller_key = keys.controller if keys else ""
        self._control = Connection(runtime.context, runtime.reactor, self, expected, keys)
        self._connection_attempts = 0
        self.routes: dict[Route, Callable[[Any], object]] = {
            Route.CONTROL: self._control.send,
            Route.WORKERS: self._submit,
            Route.WARM_WORKERS: self._warm_workers,
            Route.REOPEN_CONTROL: self._reopen_control,
            Route.LOG: partial(log.info, "%s: %s", name),
        }
        machine.outbox.flush = self._empty_outbox
        self._reopen_control(None)

    def take_turn(self) -> float:
        """Read a little, tick, and carry out the outbox. Returns when it wants its next turn."""
        now = monotonic()
        message = self._control.receive()
        if message is not None:  # control comes first; the reactor gives another turn for whatever else waits
            self.on_control(message, now)
        else:
            self.read_data(now)
        next_turn = self.machine.tick(now)
        self._empty_outbox()
        return next_turn

    def on_control(self, message: Any, now: float) -> None:
        self.machine.on_control(message, now)

    def read_data(self, now: float) -> None:
        """Pass on some of what has come in on the other sockets."""

    def on_job_result(self, result: JobResult) -> None:
        self.machine.on_job_result(result, monotonic())

    def close(self) -> None:
        self._control.close(flush=not self.machine.disconnected)

    def _empty_outbox(self) -> None:
        for route, item in self.machine.outbox:
            self.routes[route](item)
        self.machine.outbox.clear()

    def _submit(self, job: Job) -> None:
        self.runtime.pool.submit(job._replace(owner=(self, job)), self.machine.cores)

    def _warm_workers(self, _: None) -> None:
        self.runtime.pool.warm(self.machine.cores, partial(self.runtime.call_soon, self, self.machine.on_workers_warm))

    def _reopen_control(self, _: None) -> None:
        if self._control.key_refused():
            raise RunError(
                f"the controller refused the key of '{self._name}'; enrol it there with `edgeloop keys enrol`"
            )
        self._connection_attempts += 1
        address = self.runtime.controller
        if self._connection_attempts == _ATTEMPTS_BEFORE_HINT and self.machine.run_setup is None:
            hint = "check the address, and that both sides have their --keys or neither does"
            log.info("%s: waiting for the controller at %s; if it is running, %s", self._name, address, hint)
        self._control.open(address, self._controller_key)


def serve(runtime: AgentRuntime, hosts: Sequence[Host]) -> None:
    """Run until every agent has finished. A signal makes them all leave."""
    running = set(hosts)
    leaving = False
    timers: list[tuple[float, int, Host]] = []  # a heap; the id only breaks ties
    due = list(hosts)
    gc.freeze()  # so that no collection has to visit them all
    while True:
        active = []
        for host in due:
            if host not in running:
                continue
            next_turn = host.take_turn()
            if host.machine.finished:
                running.remove(host)
                continue
            active.append(host)
            if next_turn < host.timer:
                host.timer = next_turn
                heapq.heappush(timers, (next_turn, id(host), host))
        if not running:
            return

        next_timer = timers[0][0] if timers else math.inf
        due = runtime.reactor.wait(next_timer - monotonic(), active)
        now = monotonic()
        while timers and timers[0][0] <= now:
            time, _, host = heapq.heappop(timers)
            if time == host.timer:  # or else an earlier one has replaced it
                host.timer = math.inf
                due.append(host)
        due += runtime.run_callbacks()
        if runtime.reactor.interrupts and not leaving:
            leaving = True
            for host in running:
                host.machine.leave(now)
            due += running
