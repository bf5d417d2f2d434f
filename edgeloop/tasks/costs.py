"""How many cycles a bit of each workload takes."""

from collections.abc import Mapping

DEFAULT_CYCLES_PER_BIT = 737.5  # the paper's figure, for a workload that nobody has measured

_MEMORY = 0.9  # the weight that an estimate keeps at each new task
_LEAST = 1e-3
_MOST = 1e12


class Costs:
    """Estimates that start from the scenario's figures, and follow real execution times."""

    def __init__(self, stated: Mapping[str, float], otherwise: float = DEFAULT_CYCLES_PER_BIT) -> None:
        self._otherwise = otherwise
        self._estimates = dict(stated)
        self._totals: dict[str, tuple[float, float]] = {}

    def of(self, workload: str) -> float:
        return self._estimates.get(workload, self._otherwise)

    def mean(self, mix: Mapping[str, float]) -> float:
        return sum(part * self.of(workload) for workload, part in mix.items())

    def learn(self, workload: str, bits: float, cycles: float) -> None:
        """A ratio of fading sums, so that the overhead of a tiny task cannot swamp it."""
        old_bits, old_cycles = self._totals.get(workload, (0.0, 0.0))
        bits, cycles = self._totals[workload] = _MEMORY * old_bits + bits, _MEMORY * old_cycles + cycles
        self._estimates[workload] = min(max(cycles / bits, _LEAST), _MOST)
