"""The check in virtual time: the real state machines, on made-up boards that can each have a fault.

A board's times and power are worked out here, from its clock, and share nothing with edgeloop's model.
"""

import dataclasses
import math
from typing import NamedTuple

from msgspec.structs import replace

import edgeloop
from edgeloop.experiments.check.experiment import write_experiment
from edgeloop.experiments.check.report import report_of
from edgeloop.experiments.check.verdicts import judge_lab
from edgeloop.hardware.interfaces import Cpu, Hardware, HealthProbe, MeanPower, PowerMeter, Radio, Vitals
from edgeloop.hardware.simulated import SimulatedCpu, SimulatedRadio
from edgeloop.model.cpu import ClusterLimits
from edgeloop.protocol.messages import Report
from edgeloop.runtime.driver import describe_backends
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Route
from tests.lab import DeviceNode, Lab, ServerNode

CYCLES = 6e8  # of a task
TASK_BYTES = 20_000
IDLE_WATTS = 2.0
KAPPA = 5e-28
LINK_RATE = 40e6
DEVICE_CPU = ClusterLimits(cores=2, clocks=(6e8, 9e8, 1.5e9))  # with no step at half of the top one
SERVER_CPU = ClusterLimits(cores=8, clocks=(1e9, 2e9))


@dataclasses.dataclass(frozen=True)
class Traits:
    """Those of a healthy board."""

    joins_at: float = 0.0  # s
    real_cpu: bool = True
    real_radio: bool = True
    meter: str | None = "ina"
    meter_factor: float = 1.0
    coverage: float = 1.0
    extra_idle_watts: float = 0.0
    busy_factor: float = 1.0
    joules_per_byte: float = 0.0
    time_factor: float = 1.0
    stuck_clock: float | None = None
    overhead: float = 0.0  # s for each task, outside the workload
    link_rate: float = LINK_RATE
    rssi_dbm: float | None = -50.0
    throttled: bool = False
    error: str | None = None  # of every task
    loses_every: int | None = None  # nth report
    notice: str | None = None


class Draw(NamedTuple):
    start: float
    end: float
    watts: float


class Board(Cpu):
    name = "cpufreq"

    def __init__(self, traits, limits, lab):
        self.traits = traits
        self.limits = (limits,)
        self.lab = lab
        self.clock = limits.clocks[0]
        self.draws = []
        self._notices = [traits.notice] if traits.notice else []

    def set_clocks(self, clocks):
        self.clock = self.traits.stuck_clock or clocks[0]
        return clocks

    def notices(self):
        return [self._notices.pop()] if self._notices and self.lab.now > 5 else []

    def get(self, _payload, _default):
        """The lab asks this, as of its `execution_times`, when a task starts."""
        seconds = CYCLES / self.clock * self.traits.time_factor if self.traits.real_cpu else 0.001
        self.draw(seconds, KAPPA * self.clock**3 * self.traits.busy_factor)
        return seconds + self.traits.overhead

    def draw(self, seconds, watts):
        self.draws.append(Draw(self.lab.now, self.lab.now + seconds, watts))


class Meter(PowerMeter):
    def __init__(self, board):
        self.name = board.traits.meter
        self._board = board
        self._since = 0.0

    def take_mean(self):
        board = self._board
        now = board.lab.now
        if now == self._since:
            return MeanPower(watts=None, coverage=0.0)
        joules = sum(draw.watts * (min(draw.end, now) - max(draw.start, self._since)) for draw in board.draws)
        watts = IDLE_WATTS + board.traits.extra_idle_watts + joules / (now - self._since)
        board.draws = [draw for draw in board.draws if draw.end > now]
        self._since = now
        return MeanPower(watts=watts * board.traits.meter_factor, coverage=board.traits.coverage)


class Health(HealthProbe):
    name = "stub"

    def __init__(self, traits):
        self._traits = traits

    def read(self):
        return Vitals(throttled=self._traits.throttled)


class Wifi(Radio):
    name = "nl80211"

    def __init__(self, traits):
        self._traits = traits

    def sense(self):
        return self._traits.rssi_dbm and (self._traits.rssi_dbm, 0.0)

    def set_tx_power(self, watts):
        return watts


class OnABoard:
    def fit(self, traits, limits):
        self.traits = traits
        self.board = Board(traits, limits, self.lab)
        self.hardware = Hardware(
            cpu=self.board if traits.real_cpu else SimulatedCpu(),
            radio=Wifi(traits) if traits.real_radio else SimulatedRadio(),
            meter=Meter(self.board) if traits.meter else None,
            health=Health(traits),
            board="Made-up Board",
        )
        self.remote = True
        return self

    def hello(self, role):
        machine = {"host": "bench-7.example.org", "system": "Linux 6.6.51 aarch64"} | describe_backends(self.hardware)
        return replace(super().hello(role), machine=machine)

    def tick(self):
        self.lab.execution_times = self.board
        return super().tick()

    def execute(self, job, seconds):
        """Only an application's task is really run."""
        result = (job.task.payload or b"")[::-1]
        return JobResult(job, result, self.traits.error, seconds - self.traits.overhead)


class Device(OnABoard, DeviceNode):
    def route(self, where, item):
        if where is Route.DATA and (size := len(getattr(item[1], "data", b""))):
            self.lab.weather.bytes_per_second = self.traits.link_rate / 8
            self.board.draw(0.01, size * self.traits.joules_per_byte / 0.01)
        super().route(where, item)


class Server(OnABoard, ServerNode):
    pass


class CheckedLab(Lab):
    """`devices` and `servers` give each machine's traits, by its name."""

    def __init__(self, folder, devices, servers=None, settings=None):
        servers = servers or {"server": Traits()}
        self.experiment = write_experiment(scenario_of(devices, servers, settings), folder)
        super().__init__(self.experiment.scenario, folder=folder / "run")
        self.devices = [Device(self, name).fit(traits, DEVICE_CPU) for name, traits in devices.items()]
        self.servers = [Server(self, name).fit(traits, SERVER_CPU) for name, traits in servers.items()]
        self.controller.start()
        for node in [*self.servers, *self.devices]:
            if node.traits.joins_at < math.inf:
                self.at(self.now + node.traits.joins_at, node.start)

    def carry(self, sender, receiver, message, *rest):
        loses_every = isinstance(message, Report) and sender.traits.loses_every
        if not loses_every or (self.scenario.slots - message.slot) % loses_every != 1:  # never the last
            super().carry(sender, receiver, message, *rest)

    def report(self):
        run = self.finish()
        return report_of(self.experiment, run, judge_lab(self.experiment, run))


def scenario_of(devices, servers, settings):
    """It is true of a healthy board, but leaves the steps to be announced."""

    def cpu(limits):
        return {"cores": limits.cores, "max_frequency": limits.clocks[-1], "kappa": KAPPA, "idle_power": IDLE_WATTS}

    group = {
        "workload": "reverse",
        "max_tx_power": "10 mW",
        "cpu": cpu(DEVICE_CPU),
        "channel": {"model": "constant", "gain": "-70 dB"},
        "arrivals": {"model": "poisson", "rate": 1, "size": 8 * TASK_BYTES},
    }
    tables = {
        "run": {"slot": "500 ms", "slots": 1, "wait": "2 s"},
        "radio": {"access": "airtime", "bandwidth": "20 MHz", "top_rate": LINK_RATE},
        "workloads": {"reverse": {"cycles": CYCLES}},
        "server": {"cpu": cpu(SERVER_CPU)},
        "devices": {name: group | {"name": name} for name in devices},
    }
    if list(servers) != ["server"]:
        tables["servers"] = {name: {} for name in servers}
    return edgeloop.load_scenario("paper", tables | (settings or {}))
