"""`python -m validation.agent BOARD PROGRAM [FLAG...]`: a real agent, whose cpufreq is that of a stand-in board."""

import runpy
import sys
from unittest import mock

from edgeloop.hardware.fakes.cpufreq import Driver, FakePolicy
from edgeloop.hardware.fakes.system import FakeSystem
from validation.board import BoardSpec
from validation.board_socket import BoardClient
from validation.cases import BOARDS

_HZ_PER_KHZ = 1000
_DRIVER = Driver(name="cpufreq-dt", governor="ondemand", lists_steps=True)  # as on a Raspberry Pi


class StandInSystem(FakeSystem):
    """A sysfs in memory with one cpufreq policy, which passes each clock that is set on to the board."""

    def __init__(self, spec: BoardSpec, board: BoardClient) -> None:
        super().__init__()
        steps = [round(clock / _HZ_PER_KHZ) for clock in spec.clocks]
        self._policy = FakePolicy(self, _DRIVER, cpus=range(spec.cores), steps=steps)
        self._board = board

    def write(self, path: str, value: object) -> None:
        super().write(path, value)
        if path.endswith("scaling_setspeed"):
            self._board.set_clock(self._policy.clock * _HZ_PER_KHZ)


def main() -> None:
    board, program, *flags = sys.argv[1:]
    spec = BOARDS[board]
    sys.argv = [program, *flags]
    with (
        mock.patch("edgeloop.hardware.choice.OperatingSystem", return_value=StandInSystem(spec, BoardClient())),
        mock.patch("os.cpu_count", return_value=spec.cores),
    ):
        runpy.run_module(program, run_name="__main__")


if __name__ == "__main__":
    main()
