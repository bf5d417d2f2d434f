"""The real state machines on a network in memory, which serialises every message and can mistreat it."""

import copy
import dataclasses
import heapq
import itertools
import math
import random
from concurrent.futures import Future

from msgspec.structs import replace

from controller.machine import ControllerMachine, Phase
from device_agent.journal import Batch
from device_agent.machine import DeviceMachine
from edgeloop.client.futures import TaskFuture
from edgeloop.client.open_tasks import OpenTasks
from edgeloop.hardware.simulated import simulated_hardware
from edgeloop.model.urgency import NO_URGENCY
from edgeloop.protocol import data, messages, submission
from edgeloop.protocol.capabilities import own_capabilities
from edgeloop.protocol.codec import decode, encode
from edgeloop.results.recorder import Recorder
from edgeloop.results.run import Run
from edgeloop.runtime.driver import describe_backends
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Route
from edgeloop.tasks.builtin import BUILTIN, make_input
from server_agent.machine import ServerMachine

WORKLOADS = {"reverse": lambda data: data[::-1]} | {name: builtin.run for name, builtin in BUILTIN.items()}


@dataclasses.dataclass
class Weather:
    loss: float = 0.0
    duplication: float = 0.0
    delay: float = 0.001  # the longest; each message draws its own, so they overtake each other
    bytes_per_second: float = math.inf  # of a device's task data
    bytes_per_second_back: float = math.inf  # of its results


class Node:
    """A process. `machine` is None while it is dead."""

    def __init__(self, lab, name):
        self.lab = lab
        self.name = name
        self.machine = None
        self.life = 0
        self.frozen_until = 0.0
        self.timer = math.inf

    def later(self, delay, action):
        """It happens only in this life, and not while frozen."""
        life = self.life

        def happen():
            if self.machine is None or self.life != life:
                return
            if self.lab.now < self.frozen_until:
                self.lab.at(self.frozen_until, happen)
                return
            action()
            self.pump()

        self.lab.at(self.lab.now + delay, happen)

    def pump(self):
        if self.timer <= self.lab.now:
            self.timer = math.inf
        wake = self.tick()
        if self.machine is not None and wake < self.timer:
            self.timer = max(wake, self.lab.now + 1e-6)
            lateness = self.lab.timer_lateness and self.lab.random.uniform(0, self.lab.timer_lateness)
            self.later(self.timer - self.lab.now + 1e-9 + lateness, lambda: None)

    def start(self):
        self.life = self.life + 1
        self.timer = math.inf
        self.frozen_until = 0.0
        self.machine = self.boot()
        self.pump()

    def kill(self):
        self.machine = None

    def freeze(self, seconds):
        self.frozen_until = max(self.frozen_until, self.lab.now + seconds)


class ControllerNode(Node):
    def boot(self):
        lab = self.lab
        if self.life > 1 and lab.folder:
            lab.recorder.close(finished=False)
            lab.recorder = Recorder.resume(lab.scenario, lab.folder)
        return ControllerMachine(lab.scenario, lab.recorder, lab.random.getrandbits(31) + 1, self.send)

    def send(self, peer, message):
        node, life = peer
        if node.life == life:
            self.lab.carry(self, node, message, node.expected, lambda m: node.machine.on_control(m, self.lab.now))

    def tick(self):
        wake = self.machine.tick(self.lab.now)
        self.lab.recorder.add_rows(self.machine.rounds.take_rows())
        return math.inf if self.machine.phase is Phase.OVER else wake


class AgentNode(Node):
    def __init__(self, lab, name):
        super().__init__(lab, name)
        self.hardware = simulated_hardware()
        self.workloads = tuple(WORKLOADS)
        self.executed = []
        self.lines = []

    def hello(self, role):
        boot = self.lab.random.getrandbits(62)
        return messages.Hello(
            role=role,
            name=self.name,
            boot=boot,
            machine=describe_backends(self.hardware),
            clusters=self.hardware.cpu.limits,
            workloads=self.workloads,
            capabilities=own_capabilities(),
        )

    def tick(self):
        lab = self.lab
        machine = self.machine
        peer = (self, self.life)
        wake = machine.tick(lab.now)
        for where, item in machine.outbox:
            if where is Route.CONTROL:
                to = lab.controller
                lab.carry(
                    self, to, item, messages.ToController, lambda m, to=to: to.machine.on_message(peer, m, lab.now)
                )
            elif where is Route.WORKERS:
                seconds = lab.execution_times.get(item.task.payload, lab.execution_time)
                self.later(seconds, lambda job=item, s=seconds: machine.on_job_result(self.execute(job, s), lab.now))
            elif where is Route.WARM_WORKERS:
                self.later(lab.warming_time, machine.on_workers_warm)
            elif where is Route.LOG:
                self.lines.append(item)
            else:
                self.route(where, item)
        machine.outbox.clear()
        if machine.finished:
            self.kill()
        return wake

    def execute(self, job, seconds):
        task = job.task
        self.executed.append(task)
        payload = make_input(task.workload, task.size, task.seed) if task.payload is None else task.payload
        return JobResult(job, WORKLOADS[task.workload](payload), None, seconds)


class ServerNode(AgentNode):
    expected = messages.ToServer

    def boot(self):
        return ServerMachine(self.hello("server"), self.hardware, self.lab.now)

    def route(self, where, item):
        if where is Route.DATA:
            (node, life), message = item
            if node.life == life:
                lab = self.lab
                size = len(getattr(message, "data", b""))
                node.bytes_back += size
                node.link_back_free_at = max(node.link_back_free_at, lab.now) + size / lab.weather.bytes_per_second_back
                deliver = lambda m: node.machine.on_data(lab.servers.index(self), m, lab.now)  # noqa: E731
                lab.carry(self, node, message, data.FromServer, deliver, node.link_back_free_at - lab.now)


class DeviceNode(AgentNode):
    expected = messages.ToDevice

    def __init__(self, lab, name):
        super().__init__(lab, name)
        self.disk = Batch()
        self.disk_error = None
        self.write_time = 0.1
        self.remote = False
        self.application = Application(lab, self)
        self.link_free_at = 0.0
        self.link_back_free_at = 0.0
        self.bytes_back = 0

    def boot(self):
        saved = copy.deepcopy(self.disk)
        for key, kept in saved.results.items():
            saved.results[key] = kept._replace(result=replace(kept.result, data=b""))
        return DeviceMachine(self.hello("device"), self.hardware, saved, self.remote, self.lab.now)

    def route(self, where, item):
        lab = self.lab
        peer = (self, self.life)
        if where is Route.DATA:
            index, item = item
            server = lab.servers[index]
            self.link_free_at = (
                max(self.link_free_at, lab.now) + len(getattr(item, "data", b"")) / lab.weather.bytes_per_second
            )
            deliver = lambda m: server.machine.on_data(peer, m, lab.now)  # noqa: E731
            lab.carry(self, server, item, data.FromDevice, deliver, self.link_free_at - lab.now)
        elif where is Route.APPLICATION:
            (application, life, _), message = item
            message = decode(encode(message), submission.ToApplication)
            if application.life == life:
                application.later(1e-4, lambda: application.machine.on_message(message, lab.now))
        elif where is Route.JOURNAL:  # a crash may come before the write, or between it and the word that it is done
            self.later(self.write_time / 2, lambda: self.write(item))
        elif where is Route.READ_RESULT:
            self.later(1e-3, lambda: self.machine.on_read(item, self.read(item)))

    def write(self, batch):
        error = self.disk_error
        if error is None:
            stored = {
                key: task and dataclasses.replace(task, arrival_instant=0.0, arrival_time=None, withdrawn=False)
                for key, task in batch.tasks.items()
            }
            tasks = self.disk.tasks | stored
            results = self.disk.results | batch.results
            kept = ({key: item for key, item in table.items() if item} for table in (tasks, results))
            self.disk = Batch(copy.deepcopy(batch.run_ledger), *kept)
        self.later(self.write_time / 2, lambda: self.machine.on_written(error))

    def read(self, reading):
        kept = self.disk.results.get(reading.task)
        return kept.result.data[reading.offset : reading.end] if kept else "it is not in the journal"


class Application(Node):
    def __init__(self, lab, device, title=""):
        super().__init__(lab, f"application on {device.name}")
        self.device = device
        self.title = title  # under which it recovers its tasks
        self.futures = {}
        self.start()

    def boot(self):
        return OpenTasks(self.send)

    def tick(self):
        return self.machine.tick(self.lab.now)

    def send(self, message):
        message = decode(encode(message), submission.FromApplication)
        device = self.device
        peer = (self, self.life, device.life)
        device.later(1e-4, lambda: device.machine.on_application(peer, message, self.lab.now))

    def submit(self, payload, workload="reverse", timeout=None, urgency=NO_URGENCY):
        task_id = submission.FIRST_APPLICATION_ID + self.lab.random.getrandbits(60)
        submit = submission.Submit(task_id, workload, payload, urgency, self.title)
        self.futures[payload] = future = TaskFuture(task_id)
        self.machine.add(submit, future, timeout, self.lab.now)
        self.pump()
        return future

    def recover(self):
        """A future of the list of futures."""
        answer = Future()
        self.machine.recover(self.title, answer, self.lab.now)
        self.pump()
        return answer


class Lab:
    def __init__(self, scenario, seed=0, folder=None):
        self.scenario = scenario
        self.folder = folder
        self.random = random.Random(seed)
        self.now = 1.0
        self.weather = Weather()
        self.execution_time = 0.002
        self.execution_times = {}  # of single tasks, by their input
        self.warming_time = 0.0
        self.timer_lateness = 0.0  # the most; each timer draws its own
        self.cut = set()  # of pairs of names
        self.tamper = lambda message: message
        self._events = []
        self._order = itertools.count()
        self.recorder = Recorder.create(scenario, scenario.run.clock, folder)
        self.controller = ControllerNode(self, "controller")
        self.servers = [ServerNode(self, name) for name in scenario.server_names]
        self.server = self.servers[0]
        self.devices = [DeviceNode(self, name) for name in scenario.device_names]
        self.nodes = [self.controller, *self.servers, *self.devices]

    def start(self, *nodes):
        for node in nodes or self.nodes:
            node.start()
        return self

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self._order), action))

    def carry(self, sender, receiver, message, expected, deliver, extra_delay=0.0):
        weather = self.weather
        chance = self.random.random
        if frozenset((sender.name, receiver.name)) in self.cut or chance() < weather.loss:
            return
        if (message := self.tamper(message)) is None:
            return
        frame = encode(message)
        for _ in range(1 + (chance() < weather.duplication)):
            delay = weather.delay * (chance() if weather.loss else 1)
            receiver.later(delay + extra_delay, lambda: deliver(decode(frame, expected)))

    def run(self, seconds=None, until=lambda: False):
        """For that long, or else until the run is over."""
        end = self.now + (seconds or 10_000)
        while self._events and self._events[0][0] <= end and not until():
            self.now, _, action = heapq.heappop(self._events)
            action()
            if seconds is None and self.controller.machine and self.controller.machine.phase is Phase.OVER:
                return self
        self.now = self.now if until() else end
        return self

    def finish(self):
        """The summary or, with a folder, the Run."""
        self.run()
        summary = self.recorder.close(self.controller.machine.completed)
        return Run(self.folder) if self.folder else summary

    def events(self):
        return [event.text for event in self.recorder.recent_events]


def balanced(tasks):
    ended = tasks["completed_local"] + tasks["completed_remote"] + tasks["failed"]
    return tasks["submitted"] == ended + tasks["pending"]
