"""Seeded schedules of faults: in the network, in the three programs, in applications and on disks.

`python -m tests.loop.storms 100000` plays that many, on every core.
"""

import gc
import multiprocessing
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from unittest.mock import patch

import edgeloop
from edgeloop.client.futures import TaskFuture
from edgeloop.protocol.submission import FIRST_APPLICATION_ID, Submit
from tests.lab import Application, Lab, Weather, balanced
from tests.network.layouts import two_cells

STORM = 5.0  # seconds
TASKS = 8
NETWORK_EVERY = 10  # of a long series, one schedule in so many has two servers

# The devices race to and fro between two cells, each with its server, so that handovers fall amid the faults.
NETWORK = two_cells(100) | {
    "radio.handover": "200 ms",
    "backhaul.delay": "100 ms",
    "devices.mobile.channel": {"model": "path-loss", "exponent": 2},
    "devices.mobile.mobility": {"model": "wander", "area": [[0, 5], [100, 20]], "speed": 60},
}

# So that tasks of some hundred bytes go in pieces, wait for their share, and fill the windows.
SMALL_LIMITS = {
    "edgeloop.limits.APPLICATION_BYTES": 1000,
    "edgeloop.limits.QUEUE_BYTES": 2000,
    "edgeloop.limits.RESULT_BYTES": 1000,
    "edgeloop.limits.CHUNK_BYTES": 600,
    "edgeloop.client.open_tasks.PIECE_BYTES": 300,
    "device_agent.deliveries.PIECE_BYTES": 300,
    "device_agent.deliveries._WINDOW": 400,
    "device_agent.deliveries._OVERHEAD": 10,
    "device_agent.uplink.RESULT_WINDOW": 600,
    "server_agent.downlink.RESULT_WINDOW": 600,
}


@contextmanager
def small_limits():
    with ExitStack() as stack:
        for name, value in SMALL_LIMITS.items():
            stack.enter_context(patch(name, value))
        yield


@cache
def scenario(network=False):
    group = {
        "count": 2,
        "workload": "compress",
        "cycles_per_bit": 3e4,
        "cpu": {"max_frequency": "100 MHz", "kappa": 1e-25},
        "channel": {"model": "constant", "gain": "-100 dB"},
        "arrivals": {"model": "none"},
    }
    settings = {"run.slot": "300 ms", "run.duration": "1 h", "run.clock": "realtime", "run.wait": "1 s"}
    settings |= {"policy.name": "max-performance", "radio.bandwidth": "3 kHz", "server.cpu.max_frequency": "50 MHz"}
    return edgeloop.load_scenario("paper", settings | {"devices.mobile": group} | (NETWORK if network else {}))


def tells_its_end(future):
    return future.done() and isinstance(future.exception(), edgeloop.TaskDropped | None)


class CarefulApplication(Application):
    """It notes its tasks, recovers them after a crash, and submits again only what was never acknowledged."""

    def __init__(self, lab, device, title):
        self.payloads = {}  # by id
        self.attempts = {}  # each task's futures, by its id
        self.is_recovering = False
        self.recovered = 0
        super().__init__(lab, device, title)

    def start(self):
        super().start()
        if self.life > 1:
            self.is_recovering = True
            self.recover().add_done_callback(self._on_recovered)

    def plan(self, payload):
        task_id = FIRST_APPLICATION_ID + self.lab.random.getrandbits(60)
        self.payloads[task_id] = payload
        self.attempts[task_id] = []
        if self.machine is not None and not self.is_recovering:
            self._hand_in(task_id)

    def outcome(self, task_id):
        """The future that tells how it ended, if one does."""
        return next(filter(tells_its_end, self.attempts[task_id]), None)

    def _hand_in(self, task_id):
        if not any(future.acknowledged.is_set() for future in self.attempts[task_id]):
            self.later(0, partial(self._submit, task_id))

    def _submit(self, task_id):
        future = TaskFuture(task_id)
        self.attempts[task_id].append(future)
        submit = Submit(task_id, "reverse", self.payloads[task_id], application=self.title)
        self.machine.add(submit, future, None, self.lab.now)

    def _on_recovered(self, answer):
        self.is_recovering = False
        futures = {future.id: future for future in answer.result()}
        self.recovered += len(futures)
        for task_id in self.payloads.keys() - futures:
            self._hand_in(task_id)
        for task_id, future in futures.items():
            self.attempts[task_id].append(future)


def troubles(lab, applications, length):
    """Each is what starts it, and what ends it."""
    draw = lab.random
    node, other = draw.sample(lab.nodes, 2)
    pair = frozenset((node.name, other.name))
    application = draw.choice(applications)
    device = draw.choice(lab.devices)
    return [
        (node.kill, lambda: node.machine or node.start()),
        (device.kill, lambda: device.machine or device.start()),
        (partial(node.freeze, length), lambda: None),
        (partial(lab.cut.add, pair), partial(lab.cut.discard, pair)),
        (application.kill, lambda: application.machine or application.start()),
        (partial(application.freeze, 2 * length), lambda: None),
        (partial(setattr, device, "disk_error", "the disk is full"), partial(setattr, device, "disk_error", None)),
        (partial(setattr, device, "write_time", length), partial(setattr, device, "write_time", 0.1)),
    ]


def brew(lab, applications):
    """Plan the storm, and the tasks that are submitted in it."""
    draw = lab.random
    start = lab.now
    lab.weather = Weather(
        loss=draw.uniform(0.01, 0.3),
        duplication=draw.uniform(0, 0.3),
        delay=draw.choice([0.01, 0.2, 0.8]),
        bytes_per_second=draw.choice([250, 2000, 1e9]),
        bytes_per_second_back=draw.choice([250, 2000, 1e9]),
    )
    for _ in range(draw.randint(2, 7)):
        begin = start + draw.uniform(0, STORM - 1)
        length = draw.uniform(0.1, 3)
        trouble, relief = draw.choice(troubles(lab, applications, length))
        lab.at(begin, trouble)
        lab.at(min(begin + length, start + STORM), relief)
    for _ in range(TASKS):
        payload = draw.randbytes(draw.randint(50, 900))
        lab.at(start + draw.uniform(0, STORM - 1), partial(draw.choice(applications).plan, payload))


def weather_out(described, seed):
    """Returns the lab after a storm and the calm that follows, and each task's application and id."""
    with small_limits():
        lab = Lab(described, seed).start().run(0.6)
        first, second = lab.devices
        places = [(first, "a"), (first, "b"), (second, "a")]
        applications = [CarefulApplication(lab, device, title) for device, title in places]
        brew(lab, applications)
        lab.run(STORM)
        lab.weather = Weather()
        tasks = [(application, task_id) for application in applications for task_id in application.payloads]
        for _ in range(120):
            if all(application.outcome(task_id) for application, task_id in tasks):
                break
            lab.run(0.5)
        lab.run(2.5)  # for late copies to do their harm, and for the ledgers to come in
    return lab, tasks


def play(seed, network=False):
    """Returns where the tasks ran, how many ran twice or were recovered, and what happened in the network."""
    lab, tasks = weather_out(scenario(network), seed)
    check_results(tasks, seed)
    summary = lab.recorder.statistics.summary(False)
    counts = summary["tasks"]
    ended = counts["completed_local"] + counts["completed_remote"]
    assert (ended, counts["failed"]) == (TASKS, 0), f"a task ended twice, with seed {seed}"
    assert balanced(counts), f"the counts do not balance, with seed {seed}"
    for device in lab.devices:
        held = device.machine.result_bytes + device.machine._submissions._intake.inputs.total
        assert held == 0, f"an agent still holds bytes, with seed {seed}"

    executions = sum(len(node.executed) for node in (*lab.servers, *lab.devices))
    seen = Counter(twice=executions - TASKS, handovers=summary.get("handovers", 0))
    seen["recovered"] = sum(application.recovered for application in dict(tasks))
    seen["both servers"] = sum(bool(server.executed) for server in lab.servers) == 2
    return seen + Counter(application.outcome(task_id).place for application, task_id in tasks)


def check_results(tasks, seed):
    assert len(tasks) == TASKS
    for application, task_id in tasks:
        assert application.outcome(task_id), f"a task was lost, with seed {seed}"
        for future in filter(tells_its_end, application.attempts[task_id]):
            is_right = future.exception() or future.result() == application.payloads[task_id][::-1]
            assert is_right, f"a wrong result, with seed {seed}"


def play_or_explain(seed):
    try:
        return play(seed, network=seed % NETWORK_EVERY == 0) + Counter(passed=1)
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        return Counter(failed=1)


def main(count):
    totals = play_or_explain(0)  # so that the kernels are loaded once for all
    gc.freeze()
    with multiprocessing.Pool() as pool:
        for played, seen in enumerate(pool.imap(play_or_explain, range(1, count), chunksize=50), start=2):
            totals += seen
            if played % 1000 == 0 or played == count:
                print(dict(totals), flush=True)
    return 1 if totals["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
