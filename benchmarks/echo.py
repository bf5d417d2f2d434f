"""The baseline for a control round: bare pyzmq and msgpack, with the same peers, processes and messages."""

import multiprocessing
import time

import msgpack
import zmq

from edgeloop.experiments.launcher import device_processes
from edgeloop.protocol.codec import encode
from edgeloop.protocol.messages import DeviceDecision, Report
from edgeloop.protocol.sockets import open_context

DECISION = msgpack.unpackb(encode(DeviceDecision(1000, 2**30, 0.0, [1.5], 0.5, 0.5, 0)))
REPORT = msgpack.unpackb(encode(Report(1000, *[0.5] * 11, None)))
WARM_UP = 20  # rounds


def _answer(port: int, peers: int) -> None:
    with open_context(4 * peers) as context:
        poller = zmq.Poller()
        sockets = [context.socket(zmq.DEALER) for _ in range(peers)]
        for socket in sockets:
            socket.connect(f"tcp://127.0.0.1:{port}")
            socket.send(msgpack.packb(REPORT))
            poller.register(socket, zmq.POLLIN)
        while peers:
            for socket, _ in poller.poll() if len(sockets) > 1 else [(sockets[0], None)]:
                if msgpack.unpackb(socket.recv()) is None:
                    peers -= 1
                else:
                    socket.send(msgpack.packb(REPORT))


def echo_round(devices: int, rounds: int) -> float:
    """Mean seconds for a round. The server is one more peer, in a process of its own."""
    hosts = device_processes(devices, devices)
    with open_context(devices) as context, context.socket(zmq.ROUTER) as router:
        router.backlog = 4096
        port = router.bind_to_random_port("tcp://127.0.0.1")
        sizes = [1, *(len(range(start, devices, hosts)) for start in range(hosts))]
        processes = [
            multiprocessing.get_context("spawn").Process(target=_answer, args=(port, n), daemon=True) for n in sizes
        ]
        for process in processes:
            process.start()
        router.rcvtimeo = 60_000
        peers = [router.recv_multipart()[0] for _ in range(devices + 1)]
        for number in range(WARM_UP + rounds):
            if number == WARM_UP:
                start = time.perf_counter()
            for peer in peers:
                router.send_multipart([peer, msgpack.packb(DECISION)])
            for _ in peers:
                msgpack.unpackb(router.recv_multipart()[1])
        seconds = time.perf_counter() - start
        for peer in peers:
            router.send_multipart([peer, msgpack.packb(None)])
        for process in processes:
            process.join(30)
    return seconds / rounds
