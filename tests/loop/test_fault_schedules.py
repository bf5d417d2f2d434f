"""Seeded schedules of loss, delay, duplication, reordering, partition, freeze and crash."""

from collections import Counter
from functools import cache

import pytest

import edgeloop
from device_agent.task_manager import TaskManager
from device_agent.uplink import Uplink
from edgeloop.protocol.data import Held
from tests.lab import Lab, Weather, balanced
from tests.network.layouts import two_cells

STORM = 5.0  # seconds
TASKS = 8


# The devices race to and fro between two cells, each with its server, so that handovers fall amid the faults.
NETWORK = two_cells(100) | {
    "radio.handover": "200 ms",
    "backhaul.delay": "100 ms",
    "devices.mobile.channel": {"model": "path-loss", "exponent": 2},
    "devices.mobile.mobility": {"model": "wander", "area": [[0, 5], [100, 20]], "speed": 60},
}


@cache
def scenario(network=False):
    group = {
        "count": 2,
        "workload": "compress",
        "cycles_per_bit": 1e5,
        "cpu": {"max_frequency": "100 MHz", "kappa": 1e-25},
        "channel": {"model": "constant", "gain": "-100 dB"},
        "arrivals": {"model": "none"},
    }
    settings = {"run.slot": "300 ms", "run.duration": "1 h", "run.clock": "realtime", "run.wait": "1 s"}
    settings |= {"policy.name": "max-performance", "radio.bandwidth": "1 kHz", "server.cpu.max_frequency": "50 MHz"}
    return edgeloop.load_scenario("paper", settings | {"devices.mobile": group} | (NETWORK if network else {}))


def brew(lab):
    """Plan the storm, and the tasks that are submitted in it."""
    draw = lab.random
    start = lab.now
    lab.weather = Weather(draw.uniform(0.01, 0.3), draw.uniform(0, 0.3), draw.choice([0.01, 0.2, 0.8]))
    for _ in range(draw.randint(1, 4)):
        begin = start + draw.uniform(0, STORM - 1)
        length = draw.uniform(0.1, 3)
        node, other = draw.sample(lab.nodes, 2)
        pair = frozenset((node.name, other.name))
        trouble, relief = draw.choice(
            [
                (node.kill, lambda node=node: node.machine or node.start()),
                (lambda node=node, length=length: node.freeze(length), lambda: None),
                (lambda pair=pair: lab.cut.add(pair), lambda pair=pair: lab.cut.discard(pair)),
            ]
        )
        lab.at(begin, trouble)
        lab.at(min(begin + length, start + STORM), relief)
    for _ in range(TASKS):
        application = draw.choice(lab.devices).application
        payload = draw.randbytes(draw.randint(50, 900))
        lab.at(start + draw.uniform(0, STORM - 1), lambda a=application, p=payload: a.submit(p))


def play(seed, network=False):
    """Returns where the tasks ran, how many ran twice, and what happened in the network."""
    lab = Lab(scenario(network), seed).start().run(0.6)
    brew(lab)
    lab.run(STORM)
    lab.weather = Weather()
    futures = {payload: future for device in lab.devices for payload, future in device.application.futures.items()}
    lab.run(30, until=lambda: all(future.done() for future in futures.values()))

    assert len(futures) == TASKS
    for payload, future in futures.items():
        assert future.done(), f"a task was lost, with seed {seed}"
        assert future.result() == payload[::-1]
    lab.run(2.5)  # for late copies to do their harm, and for the ledgers to come in
    summary = lab.recorder.statistics.summary(False)
    tasks = summary["tasks"]
    assert tasks["completed_local"] + tasks["completed_remote"] + tasks["failed"] == TASKS, (
        f"a task ended twice, with seed {seed}"
    )
    assert balanced(tasks)
    executions = sum(len(node.executed) for node in (*lab.servers, *lab.devices))
    seen = Counter(twice=executions - TASKS, handovers=summary.get("handovers", 0))
    seen["both servers"] = sum(bool(server.executed) for server in lab.servers) == 2
    return seen + Counter(future.place for future in futures.values())


@pytest.mark.parametrize(
    "first", [0, 125, *(pytest.param(first, marks=pytest.mark.long) for first in range(250, 1000, 125))]
)
def test_no_task_is_lost_and_none_ends_twice(first):
    seen = sum(map(play, range(first, first + 125)), Counter())
    assert min(seen["local"], seen["server"], seen["twice"]) >= 10  # the schedules do reach the hard cases


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in range(20, 200, 20))])
def test_nor_with_two_servers_and_handovers(first):
    seen = sum((play(seed, network=True) for seed in range(first, first + 20)), Counter())
    assert min(seen["local"], seen["server"], seen["twice"], seen["both servers"], seen["handovers"]) >= 2


def test_it_fails_without_the_resend(monkeypatch):
    real = Uplink.on_message

    def deaf(self, message, now):
        return real(self, Held([], message.settled) if isinstance(message, Held) else message, now)

    monkeypatch.setattr(Uplink, "on_message", deaf)
    with pytest.raises(AssertionError, match="a task was lost"):
        list(map(play, range(50)))


def test_it_fails_without_the_deduplication(monkeypatch):
    real = TaskManager._end
    remembered = {}

    def forgetful(self, task_id, *ending):
        if task_id not in self.owned and task_id in remembered:
            self.owned[task_id] = remembered[task_id]
            self.dispatcher.add(remembered[task_id], arrived_at=0.0)
        remembered.update(self.owned)
        real(self, task_id, *ending)

    monkeypatch.setattr(TaskManager, "_end", forgetful)
    with pytest.raises(AssertionError, match="a task ended twice"):
        list(map(play, range(50)))
