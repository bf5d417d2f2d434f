"""The stand-in board is the check's truth, so it is held against sums that can be done on paper."""

from contextlib import closing

import pytest

from edgeloop.hardware.choice import HardwareChoice, open_hardware
from tests.system.network import wait_for
from validation.agent import StandInSystem
from validation.board import Board, BoardSpec
from validation.board_socket import SOCKET_VARIABLE, BoardClient, BoardServer
from validation.cases import BOARDS

TWO_CORES = BoardSpec({1e9: (1.0, 3.0, 4.0), 2e9: (1.5, 7.0, 10.0)})


def test_a_job_goes_at_the_clock_in_force():
    board = Board(TWO_CORES, now=0)
    board.start("job", 4e9, now=0)
    assert board.next_finish() == 2
    board.set_clock(1e9, now=1)
    board.advance(2.9)
    assert board.take_finished() == {}
    board.advance(10)
    assert board.take_finished() == {"job": pytest.approx(3)}
    assert board.take_finished() == {}


def test_more_jobs_than_cores_share_them():
    board = Board(TWO_CORES, now=0)
    for job, cycles in {"a": 2e9, "b": 2e9, "c": 4e9}.items():
        board.start(job, cycles, now=0)
    assert board.next_finish() == pytest.approx(1.5)
    board.advance(2)
    assert board.take_finished() == pytest.approx({"a": 1, "b": 1})
    assert board.next_finish() == pytest.approx(2.5)


def test_the_meter_follows_the_clock_and_the_busy_cores():
    board = Board(TWO_CORES, now=0)
    board.start("a", 5e9, now=1)
    board.start("b", 2e9, now=2)
    board.set_clock(1e9, now=3)
    board.advance(9)  # long after "a" has ended, at 4
    # A second each: idle, one core and two cores at 2 GHz; one core at 1 GHz. Then idle at 1 GHz, which adds nothing.
    assert board.meter(0, 9) == pytest.approx((0.5 + 6 + 9 + 2, 7e9, 2))
    assert board.meter(1.5, 2.5) == pytest.approx((3 + 4.5, 3e9, 1))


@pytest.mark.parametrize("spec", [spec for spec in BOARDS.values() if spec.cores > 1])
def test_the_first_busy_core_costs_more_than_its_share(spec):
    for idle, one_busy, *_, all_busy in spec.watts.values():
        assert one_busy - idle > 1.5 * (all_busy - idle) / spec.cores


def test_the_real_cpufreq_backend_sets_the_speed_of_a_job(tmp_path, monkeypatch):
    monkeypatch.setenv(SOCKET_VARIABLE, str(tmp_path / "board.sock"))
    choice = HardwareChoice(cpu="hardware", state_dir=tmp_path)
    with (
        closing(BoardServer(TWO_CORES, tmp_path / "board.sock")) as server,
        closing(BoardClient()) as agent,
        closing(BoardClient()) as worker,
        open_hardware(choice, StandInSystem(TWO_CORES, agent)) as hardware,
    ):
        assert [(cluster.cores, cluster.clocks) for cluster in hardware.cpu.limits] == [(2, (1e9, 2e9))]
        assert worker.run(2e7) == pytest.approx(0.01)
        hardware.cpu.set_clocks([1e9])
        wait_for(lambda: server.first_clock_at, "the clock to be set")
        assert worker.run(2e7) == pytest.approx(0.02)
