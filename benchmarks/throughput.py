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

SIZE = 64_000  # bytes in a task
EACH_SLOT = 200
SLOTS = 60
WARM_UP = 10

FILES = {
    "own.py": "def length(data):\n    return str(len(data)).encode()\n",
    "open.py": """
import edgeloop

class Open:
    def __init__(self, scenario, serve):
        self.cores, self.serve = scenario.system.core_max_frequency, serve

    def decide(self, observation):
        return edgeloop.Decision([0], [0.5], [1], self.serve * observation.server_backlog, self.cores)
""",
}


def offloaded(bench: Bench, keys: Path, serve: bool) -> float:
    """Bytes per second through the real programs. In lockstep, a slot ends once its tasks have all crossed."""
    for name, text in FILES.items():
        (bench.folder / name).write_text(text)
    device = {"count": 1, "workload": "length", "cycles_per_bit": 1e-3, "channel": {"model": "constant", "gain": 1}}
    device["arrivals"] = {"model": "periodic", "period": 1 / EACH_SLOT, "size": 8 * SIZE}
    changes = {"run.slot": 1, "run.slots": SLOTS, "policy": {"name": f"{bench.folder}/open.py:Open", "serve": serve}}
    scenario = edgeloop.load_scenario("paper", changes | {f"devices.mobile.{k}": v for k, v in device.items()})
    (path := bench.folder / "scenario.toml").write_text(scenario.to_toml())
    flags = "--keys", keys, "--workloads", bench.folder / "own.py"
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
    payload = np.random.default_rng(0).bytes(SIZE)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.curve_publickey = own.public.encode()
        socket.curve_secretkey = own.secret.encode()
        socket.curve_serverkey = folder.credentials("server", "server").public.encode()
        socket.connect(f"tcp://127.0.0.1:{port}")
        for _ in range(EACH_SLOT * SLOTS):
            socket.send(payload)


def bare(keys: Path) -> float:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.curve_server = True
        socket.rcvtimeo = 60_000
        socket.curve_secretkey = KeyFolder(keys).credentials("server", "server").secret.encode()
        sender = multiprocessing.get_context("spawn").Process(
            target=_send, args=(socket.bind_to_random_port("tcp://127.0.0.1"), keys)
        )
        sender.start()
        for number in range(EACH_SLOT * SLOTS):
            if number == EACH_SLOT * WARM_UP:
                start = time.perf_counter()
            socket.recv_multipart()
        seconds = time.perf_counter() - start
        sender.join()
    return EACH_SLOT * (SLOTS - WARM_UP) * SIZE / seconds


def measure(serve: bool) -> tuple[float, float]:
    with new_bench() as bench:
        command("keys", "make", "controller", "server", "mobile-0", "--keys", keys := bench.folder / "keys")
        return offloaded(bench, keys, serve), bare(keys)


def main() -> None:
    for serve, what, least in ((False, "made, sent and queued", 0.5), (True, "also run and answered", -np.inf)):
        ours, theirs = np.median([measure(serve) for _ in range(3)], axis=0)
        show(
            f"64 kB tasks {what}, over bare",
            ours / theirs,
            "×",
            f"{ours / 1e6:.0f} against {theirs / 1e6:.0f} MB/s",
            least=least,
        )
    finish()


if __name__ == "__main__":
    main()
