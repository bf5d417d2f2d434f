"""How many cycles a bit of each workload takes."""

from collections.abc import Mapping

DEFAULT_CYCLES_PER_BIT = 737.5  # the paper's figure, for a workload that nobody has measured

_MEMORY = 0.9  # the weight that an estimate keeps at each new task, so about the last ten count
# An estimate stays within what a report may carry, whatever one odd task took.
_LEAST_CYCLES_PER_BIT = 1e-3
_MOST_CYCLES_PER_BIT = 1e12


class Costs:
    """Estimates that start from the scenario's figures, and follow real execution times."""

    def __init__(self, stated: Mapping[str, float], otherwise: float = DEFAULT_CYCLES_PER_BIT) -> None:
        self._otherwise = otherwise
        self._estimates = dict(stated)
        self._total_bits: dict[str, float] = {}
        self._total_cycles: dict[str, float] = {}

    def of(self, workload: str) -> float:
        return self._estimates.get(workload, self._otherwise)

    def mean(self, mix: Mapping[str, float]) -> float:
        return sum(part * self.of(workload) for workload, part in mix.items())

    def learn(self, workload: str, bits: float, cycles: float) -> None:
        """A ratio of fading sums, so that the overhead of a tiny task cannot swamp it."""
        total_bits = _MEMORY * self._total_bits.get(workload, 0.0) + bits
        total_cycles = _MEMORY * self._total_cycles.get(workload, 0.0) + cycles
        self._total_bits[workload] = total_bits
        self._total_cycles[workload] = total_cycles
        self._estimates[workload] = min(max(total_cycles / total_bits, _LEAST_CYCLES_PER_BIT), _MOST_CYCLES_PER_BIT)
