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
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import Hello, Role
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import Connection, Context, open_context
from edgeloop.runtime.agent import Agent, Out
from edgeloop.runtime.driver import describe
from edgeloop.runtime.job import Done, Job
from edgeloop.runtime.pool import WorkerPool
from edgeloop.tasks.workloads import load_workloads
from edgeloop.version import this_machine

log = logging.getLogger(__name__)

_MOST_AT_ONCE = 64  # rounds of reading, before the other agents get a turn


@dataclass
class Site:
    """What the agents of one process share."""

    controller: Address
    context: Context
    reactor: Reactor
    hardware: Hardware
    workloads: tuple[str, ...]
    pool: WorkerPool = field(init=False)
    mail: deque[tuple["Host", Callable[[], None]]] = field(default_factory=deque)

    def post(self, host: "Host", action: Callable[[], None]) -> None:
        """Have the loop do `action`. Any thread may call this."""
        self.mail.append((host, action))
        self.reactor.wake()

    def hello(
        self,
        role: Role,
        name: str,
    ) -> Hello:
        machine = this_machine() | describe(self.hardware)
        limits = self.hardware.cpu.limits
        boot = secrets.randbits(62)
        return Hello(role, name, boot, machine=machine, clusters=limits, workloads=self.workloads)


@contextmanager
def open_site(controller: Address, choice: HardwareChoice, files: Sequence[Path], descriptors: int) -> Iterator[Site]:
    workloads = tuple(load_workloads(files))
    with ExitStack() as stack:
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())  # before the hardware is touched, and until it is restored
        context = stack.enter_context(open_context(descriptors))
        site = Site(controller, context, reactor, stack.enter_context(open_hardware(choice)), workloads)

        def deliver(done: Done) -> None:
            host, job = done.job.owner
            site.post(host, partial(host.on_done, done._replace(job=job)))

        site.pool = stack.enter_context(closing(WorkerPool(files, deliver, site.hardware.cpu.core_ids)))
        yield site


class Host:
    """One agent's sockets. A subclass adds its own to `read`, `routes` and `close`."""

    def __init__(
        self, site: Site, name: str, machine: Agent[Any, Any], expected: Any, keys: Credentials | None
    ) -> None:
        self.site = site
        self.name = name
        self.machine = machine
        self.keys = keys
        self.timer = math.inf  # the earliest time for which the loop has it down
        self._control = Connection(site.context, site.reactor, self, expected, keys)
        self._attempts = 0
        self.routes: dict[Out, Callable[[Any], object]] = {
            Out.CONTROL: self._control.send,
            Out.WORKERS: self._submit,
            Out.REOPEN_CONTROL: self._reopen_control,
            Out.LOG: partial(log.info, "%s: %s", name),
        }
        self._reopen_control(None)

    def read(self, now: float) -> bool:
        """Pass on some of what has come in. Returns whether there was any."""
        message = self._control.receive()
        if message is not None:
            self.machine.on_control(message, now)
        return message is not None

    def on_done(self, done: Done) -> None:
        self.machine.on_done(done, monotonic())

    def pump(self) -> float:
        """Read, tick and send until there is nothing more. Returns when to come back."""
        machine = self.machine
        outbox = self.machine.outbox
        wake = None
        for _ in range(_MOST_AT_ONCE):
            now = monotonic()
            if not self.read(now) and wake is not None:
                return wake
            wake = machine.tick(now)
            for where, item in outbox:
                self.routes[where](item)
            outbox.clear()
            if machine.finished:
                return math.inf
            if self.site.reactor.exact:
                return wake
        self.site.reactor.again(self)
        return math.inf

    def close(self) -> None:
        self._control.close(flush=not self.machine.orphaned)

    def _submit(self, job: Job) -> None:
        self.site.pool.submit(job._replace(owner=(self, job)), self.machine.cores)

    def _reopen_control(self, _: None) -> None:
        if self._control.key_refused():
            raise RunError(
                f"the controller refused the key of '{self.name}'; enrol it there with `edgeloop keys enrol`"
            )
        self._attempts += 1
        if self._attempts == 3 and self.machine.run is None:
            hint = "check the address, and that both sides have their --keys or neither does"
            log.info(
                "%s: waiting for the controller at %s; if it is running, %s", self.name, self.site.controller, hint
            )
        self._control.open(self.site.controller, self.keys.controller if self.keys else "")


def serve(site: Site, hosts: Sequence[Host]) -> None:
    """Run until every agent has finished. A signal makes them all leave."""
    reactor = site.reactor
    living = set(hosts)
    leaving = False
    timers: list[tuple[float, int, Host]] = []
    due = list(hosts)
    gc.freeze()  # so that no collection has to visit them all
    while True:
        for host in due:
            if host in living:
                wake = host.pump()
                if host.machine.finished:
                    living.remove(host)
                elif wake < host.timer:
                    host.timer = wake
                    heapq.heappush(timers, (wake, id(host), host))
        if not living:
            return
        due = reactor.wait(timers[0][0] - monotonic() if timers else math.inf)
        now = monotonic()
        while timers and timers[0][0] <= now:
            wake, _, host = heapq.heappop(timers)
            if wake == host.timer:
                host.timer = math.inf
                due.append(host)
        while site.mail:
            host, action = site.mail.popleft()
            action()
            due.append(host)
        if reactor.interrupts and not leaving:
            leaving = True
            for host in living:
                host.machine.leave(now)
            due += living
