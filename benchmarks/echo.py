"""The baseline for a control round: bare pyzmq and msgpack, with the same peers, processes and messages."""

import multiprocessing
import time

import msgpack
import zmq

from edgeloop.experiments.launcher import device_processes
from edgeloop.protocol.codec import encode
from edgeloop.protocol.messages import DeviceDecision, Report
from edgeloop.protocol.sockets import open_context

# Only the sizes of these messages matter, so their values are arbitrary.
_DECISION = DeviceDecision(
    slot=1000, epoch=2**30, remaining=0.0, frequencies=[1.5], tx_power=0.5, share=0.5, events_seen=0
)
_REPORT = Report(
    slot=1000,
    gain=0.5,
    device_backlog=0.5,
    arrived=0.5,
    local=0.5,
    offloaded=0.5,
    applied_frequency=0.5,
    applied_tx_power=0.5,
    applied_share=0.5,
    modelled_cpu_power=0.5,
    modelled_radio_power=0.5,
    arrived_earlier=0.5,
    status=None,
)
# The same as plain lists, which is what bare msgpack packs.
DECISION = msgpack.unpackb(encode(_DECISION))
REPORT = msgpack.unpackb(encode(_REPORT))

WARM_UP = 20  # rounds that are not timed, as they pay for connections and cold caches
_DESCRIPTORS_PER_PEER = 4  # as for a hosted device
_LISTEN_BACKLOG = 4096  # connections: a thousand peers connect at once
_RECEIVE_TIMEOUT_MS = 60_000  # so that a dead peer fails the benchmark, and does not hang it
_EXIT_TIMEOUT = 30  # seconds, for the same reason


def _answer(port: int, peers: int) -> None:
    """Be that many peers. Each answers every message with a report, until it is sent None."""
    with open_context(_DESCRIPTORS_PER_PEER * peers) as context:
        poller = zmq.Poller()
        sockets = [context.socket(zmq.DEALER) for _ in range(peers)]
        for socket in sockets:
            socket.connect(f"tcp://127.0.0.1:{port}")
            socket.send(msgpack.packb(REPORT))
            poller.register(socket, zmq.POLLIN)
        while peers:
            ready = poller.poll() if len(sockets) > 1 else [(sockets[0], zmq.POLLIN)]  # one socket needs no poll
            for socket, _ in ready:
                if msgpack.unpackb(socket.recv()) is None:
                    peers -= 1
                else:
                    socket.send(msgpack.packb(REPORT))


def echo_round(devices: int, rounds: int) -> float:
    """Mean seconds for a round. The server is one more peer, in a process of its own."""
    hosts = device_processes(devices, devices)
    with open_context(devices) as context, context.socket(zmq.ROUTER) as router:
        router.backlog = _LISTEN_BACKLOG
        port = router.bind_to_random_port("tcp://127.0.0.1")
        devices_by_host = [len(range(first, devices, hosts)) for first in range(hosts)]
        spawn = multiprocessing.get_context("spawn")
        processes = [spawn.Process(target=_answer, args=(port, count), daemon=True) for count in [1, *devices_by_host]]
        for process in processes:
            process.start()
        router.rcvtimeo = _RECEIVE_TIMEOUT_MS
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
            process.join(_EXIT_TIMEOUT)
    return seconds / rounds
