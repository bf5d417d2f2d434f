"""Backends that do exactly as they are told, and measure nothing."""

from collections.abc import Sequence

from edgeloop.hardware.interfaces import Cpu, Hardware, Radio

SIMULATED = "simulated"


class SimulatedCpu(Cpu):
    """A CPU that takes any clock, and leaves the real one alone."""

    name = SIMULATED

    def set_clocks(self, clocks: Sequence[float]) -> Sequence[float]:
        return clocks


class SimulatedRadio(Radio):
    """A radio that takes any power and measures no signal. Its agent takes the gain from the scenario's channel."""

    name = SIMULATED

    def sense(self) -> None:
        return None

    def set_tx_power(self, watts: float) -> float:
        return watts


def simulated_hardware() -> Hardware:
    return Hardware(cpu=SimulatedCpu(), radio=SimulatedRadio())
