"""Offloaded data with pacing wide open, against bare ZeroMQ with the same keys."""

import multiprocessing
import time
from pathlib import Path

import numpy as np
import zmq

import edgeloop
from benchmarks.harness import finish, new_bench, show
from edgeloop.protocol.keys import KeyFolder
from tests.bench import Bench
from tests.commands import edgeloop as command

TASK_BYTES = 64_000
TASKS_PER_SLOT = 200  # enough that moving them, and not the control round, takes most of a slot
SLOTS = 60
WARM_UP = 10  # of those slots are not timed, as they pay for connections and for starting workers
REPEATS = 3  # the median counts
_RECEIVE_TIMEOUT_MS = 60_000  # so that a dead sender fails the benchmark, and does not hang it

# A workload that does next to nothing, and a policy that offloads all that it can.
FILES = {
    "own.py": "def length(data):\n    return str(len(data)).encode()\n",
    "open.py": """
import edgeloop

class Open:
    def __init__(self, scenario, serve):
        self.core_frequency = scenario.system.core_max_frequency
        self.served_part = 1 if serve else 0

    def decide(self, observation):
        return edgeloop.Decision(
            device_frequency=[0],
            tx_power=[0.5],
            share=[1],
            server_bits=self.served_part * observation.server_backlog,
            core_frequency=self.core_frequency,
        )
""",
}


def offloaded(bench: Bench, keys: Path, serve: bool) -> float:
    """Bytes per second through the real programs. In lockstep, a slot ends once its tasks have all crossed."""
    for name, text in FILES.items():
        (bench.folder / name).write_text(text)
    changes = {
        "run.slot": 1,
        "run.slots": SLOTS,
        "policy": {"name": f"{bench.folder}/open.py:Open", "serve": serve},
        "devices.mobile.count": 1,
        "devices.mobile.workload": "length",
        # So cheap a task and so strong a signal that the model holds nothing back.
        "devices.mobile.cycles_per_bit": 1e-3,
        "devices.mobile.channel": {"model": "constant", "gain": 1},
        "devices.mobile.arrivals": {"model": "periodic", "period": 1 / TASKS_PER_SLOT, "size": 8 * TASK_BYTES},
    }
    path = bench.folder / "scenario.toml"
    path.write_text(edgeloop.load_scenario("paper", changes).to_toml())
    flags = ["--keys", keys, "--workloads", bench.folder / "own.py"]
    programs = [
        bench.controller(path, "--keys", keys),
        bench.server(*flags, "--bind", "tcp://127.0.0.1:0", "--state-dir", bench.folder / "server"),
        bench.device("mobile-0", *flags, "--state-dir", bench.folder / "device"),
    ]
    for program in programs:
        program.ends()
    slots = edgeloop.load_run(bench.out).slots
    return float(slots["offloaded_bits"][WARM_UP:].sum() / 8 / slots["wait_s"][WARM_UP:].sum())


def _send(port: int, keys: Path) -> None:
    folder = KeyFolder(keys)
    own = folder.credentials("device", "mobile-0")
    payload = np.random.default_rng(0).bytes(TASK_BYTES)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.curve_publickey = own.public.encode()
        socket.curve_secretkey = own.secret.encode()
        socket.curve_serverkey = folder.credentials("server", "server").public.encode()
        socket.connect(f"tcp://127.0.0.1:{port}")
        for _ in range(TASKS_PER_SLOT * SLOTS):
            socket.send(payload)


def bare(keys: Path) -> float:
    """Bytes per second from one ZeroMQ socket to another."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.curve_server = True
        socket.rcvtimeo = _RECEIVE_TIMEOUT_MS
        socket.curve_secretkey = KeyFolder(keys).credentials("server", "server").secret.encode()
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        sender = multiprocessing.get_context("spawn").Process(target=_send, args=(port, keys))
        sender.start()
        for number in range(TASKS_PER_SLOT * SLOTS):
            if number == TASKS_PER_SLOT * WARM_UP:
                start = time.perf_counter()
            socket.recv_multipart()
        seconds = time.perf_counter() - start
        sender.join()
    return TASKS_PER_SLOT * (SLOTS - WARM_UP) * TASK_BYTES / seconds


def compare(what: str, serve: bool, least: float = -np.inf) -> None:
    our_rates = []
    bare_rates = []
    for _ in range(REPEATS):
        with new_bench() as bench:
            keys = bench.folder / "keys"
            command("keys", "make", "controller", "server", "mobile-0", "--keys", keys)
            our_rates.append(offloaded(bench, keys, serve))
            bare_rates.append(bare(keys))
    ours = np.median(our_rates)
    theirs = np.median(bare_rates)
    rates = f"{ours / 1e6:.0f} against {theirs / 1e6:.0f} MB/s"
    show(f"64 kB tasks {what}, over bare", ours / theirs, "×", rates, least=least)


def main() -> None:
    compare("made, sent and queued", serve=False, least=0.5)
    compare("also run and answered", serve=True)
    finish()


if __name__ == "__main__":
    main()
