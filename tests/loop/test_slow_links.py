"""Links that are slow, or lead nowhere, on the lab's clock."""

import pytest

import edgeloop
from edgeloop import limits
from edgeloop.protocol.data import RESULT_WINDOW, Poll, ResultChunk
from tests import lab as lab_module
from tests.lab import Lab, Weather

IDLE = {"devices.pi.count": 1, "devices.pi.arrivals": {"model": "none"}, "policy.name": "max-performance"}
LARGE = 2 * limits.MIB
TWO_MBIT = 250_000  # bytes/s


@pytest.fixture
def lab(monkeypatch):
    """Its server alone has a workload that returns as many bytes as its input says."""
    lab = Lab(edgeloop.load_scenario("pi-lab", IDLE | {"run.duration": "1 h"}))
    monkeypatch.setitem(lab_module.WORKLOADS, "inflate", lambda data: bytes(int(data)))
    lab.server.workloads += ("inflate",)
    return lab.start().run(1)


def inflate(lab, size, seconds=60):
    future = lab.devices[0].application.submit(str(size).encode(), "inflate")
    lab.run(seconds, until=future.done)
    assert future.result(0) == bytes(size)
    return future


def test_a_large_result_crosses_a_slow_link_once(lab):
    lab.weather = Weather(bytes_per_second_back=TWO_MBIT)
    assert inflate(lab, LARGE).latency == pytest.approx(LARGE / TWO_MBIT, rel=0.05)
    assert inflate(lab, 10).latency < 0.5
    assert lab.devices[0].bytes_back == LARGE + 10


def test_a_fast_link_is_not_held_to_a_window_for_each_poll(lab):
    assert inflate(lab, 10 * RESULT_WINDOW).latency < 0.5


def test_a_link_on_which_one_chunk_outlasts_the_timeout_still_carries_a_result(lab):
    lab.weather = Weather(bytes_per_second_back=limits.CHUNK_BYTES / 3)
    inflate(lab, 5 * limits.CHUNK_BYTES, seconds=120)


def test_a_result_with_a_lost_chunk_is_sent_again(lab):
    lost = []

    def lose_one(message):
        if isinstance(message, ResultChunk) and message.offset and not lost:
            return lost.append(message)
        return message

    lab.tamper = lose_one
    inflate(lab, LARGE)
    assert (lab.devices[0].bytes_back, len(lab.server.executed)) == (2 * LARGE, 1)


def test_a_device_of_the_first_release_gets_its_results_without_a_window(lab):
    lab.tamper = lambda message: Poll(message.name, message.waiting) if isinstance(message, Poll) else message
    inflate(lab.run(2), LARGE)
    assert lab.devices[0].bytes_back == LARGE


def test_results_wait_at_the_server_while_the_device_cannot_write_them(lab, monkeypatch):
    monkeypatch.setattr(limits, "RESULT_BYTES", LARGE)
    device = lab.devices[0]
    lab.execution_time = 1.0
    futures = [device.application.submit(str(LARGE + number).encode(), "inflate") for number in range(6)]
    lab.run(0.5)
    device.disk_error = "the disk is full"
    lab.run(20)
    assert LARGE <= device.bytes_back < LARGE + 2 * RESULT_WINDOW
    device.disk_error = None
    lab.run(10)
    assert [len(future.result(0)) - LARGE for future in futures] == list(range(6))


def test_the_server_frees_what_a_vanished_device_left(lab):
    lab.weather = Weather(bytes_per_second_back=TWO_MBIT)
    lab.devices[0].application.submit(str(LARGE).encode(), "inflate")
    lab.run(2).devices[0].kill()
    store = lab.server.machine.run.tasks.store
    assert store._bytes_held == LARGE
    lab.run(125)
    assert store._bytes_held == 0


def test_a_device_that_cannot_reach_its_server_warns_once_with_the_address(lab):
    lab.cut.add(frozenset(("pi-0", "server")))
    [warning] = lab.run(20).recorder.statistics.summary(False)["warnings"]
    assert warning.startswith("pi-0: cannot reach its server at tcp://127.0.0.1:0; ")


def test_one_that_was_itself_frozen_blames_no_server(lab):
    lab.devices[0].freeze(10)
    assert not any("cannot reach" in line for line in lab.run(20).devices[0].lines)


def test_in_lockstep_the_error_names_the_address():
    lab = Lab(edgeloop.load_scenario("pi-lab", {"devices.pi.count": 1, "run.clock": "lockstep", "run.timeout": 10}))
    lab.cut.add(frozenset(("pi-0", "server")))
    with pytest.raises(edgeloop.RunError, match=r"pi-0 cannot reach its server at tcp://127.0.0.1:0"):
        lab.start().run(60)
