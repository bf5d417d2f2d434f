"""What a policy is given, and what it returns. All in SI units, with arrays in device order."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from edgeloop.model.system import System
from edgeloop.model.types import Floats

_floats = np.ascontiguousarray


class Observation:
    """The state at the start of a slot. A device that is absent has no backlog and no gain."""

    __slots__ = ("arrived", "cycles_per_bit", "device_backlog", "gain", "rate_scale", "server_backlog")

    def __init__(
        self,
        device_backlog: ArrayLike,
        server_backlog: ArrayLike,
        gain: ArrayLike,
        *,
        arrived: ArrayLike | None = None,
        cycles_per_bit: ArrayLike | None = None,
        rate_scale: ArrayLike | None = None,
    ) -> None:
        self.device_backlog: Floats = _floats(device_backlog, float)  # Q, bits
        self.server_backlog: Floats = _floats(server_backlog, float)  # T, bits
        self.gain: Floats = _floats(gain, float)  # Γ
        # The loop always fills in the rest. A caller may leave them out.
        self.arrived = None if arrived is None else _floats(arrived, float)  # A: bits, in the slot just ended
        self.cycles_per_bit = None if cycles_per_bit is None else _floats(cycles_per_bit, float)  # L, of what waits
        self.rate_scale = None if rate_scale is None else _floats(rate_scale, float)  # goodput over modelled rate

    def arrays(self, system: System) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Q, T, Γ, L and the rate scale, with the scenario's values for what was left out."""
        cycles_per_bit = system.cycles_per_bit if self.cycles_per_bit is None else self.cycles_per_bit
        rate_scale = system.unscaled if self.rate_scale is None else self.rate_scale
        backlog = self.device_backlog
        served = self.server_backlog
        gain = self.gain
        # Kernels do not check their indices.
        if (
            not backlog.shape
            == served.shape
            == gain.shape
            == cycles_per_bit.shape
            == rate_scale.shape
            == system.weight.shape
        ):
            raise ValueError(
                f"each array of an observation needs one value for each of the {system.device_count} devices"
            )
        return backlog, served, gain, cycles_per_bit, rate_scale


@dataclass(slots=True)
class Decision:
    """What to do in one slot."""

    device_frequency: Floats  # f, Hz: the mean over a device's cores; 0 idles
    tx_power: Floats  # p_tx, W; under airtime, while sending
    share: Floats  # α
    server_bits: Floats  # D_s
    core_frequency: Floats  # f_C, Hz: one for each server core
    # One for each cluster of each device. Without it, a device's clusters run at one fraction of their maxima.
    cluster_frequency: Floats | None = None


class DecisionLayout:
    """Cuts the one array that a kernel returns into a Decision. Its parts stand in the order of the fields."""

    def __init__(self, system: System) -> None:
        count = system.device_count
        cores = len(system.core_max_frequency)
        ends = np.cumsum([0, count, count, count, count, cores, system.device_clusters]).tolist()
        self._parts = list(map(slice, ends, ends[1:]))

    def cut(self, values: Floats) -> Decision:
        return Decision(*map(values.__getitem__, self._parts))


class Policy(Protocol):
    """A policy may also have a method `notices() -> list[str]`, whose lines become events and warnings."""

    def decide(self, observation: Observation) -> Decision: ...
