"""Fits the model's cost of a task to timings, and the size of its result to those that were seen."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from edgeloop.model.task_costs import Cost, run_time
from edgeloop.model.types import Floats
from edgeloop.units import BITS_PER_BYTE

# Sizes or clocks must span these ratios for a fit to tell two terms apart. Over less, a few percent of noise in the
# times would move tens of percent of the cost from one term to the other.
_LEAST_SIZE_RATIO = 1.5
_LEAST_CLOCK_RATIO = 1.2
# A term is kept only if it lowers the root mean square of the relative errors by this much. Less is noise.
_LEAST_GAIN_OF_A_TERM = 0.002
_PARALLEL_CHOICES = np.linspace(0, 1, 101).tolist()  # in steps of 0.01, which is finer than timings can tell


class Timing(NamedTuple):
    """How long a workload took, for one input on one setting of the machine."""

    bits: float
    cores: int
    clock: float  # Hz
    seconds: float


class CostFit(NamedTuple):
    """A cost, and how far to trust it."""

    cost: Cost
    worst_error: float  # the largest for any timing, as a fraction of it
    has_several_sizes: bool  # if not, cycles per bit are counted among the fixed cycles


class ResultFit(NamedTuple):
    """A result has `bits`, and `ratio` more for each bit of input."""

    bits: float
    ratio: float


class _Solution(NamedTuple):
    coefficients: dict[str, float]  # by term; those that are 0 are left out
    score: float  # lower is better


def fit_cost(timings: Sequence[Timing]) -> CostFit:
    """The cost whose `run_time` has the least relative errors. Its threads are the most cores of any timing.

    The time is linear in cycles, cycles per bit and fixed time. So each value of `parallel` is tried with those.
    """
    has_several_sizes = _spans([timing.bits for timing in timings], _LEAST_SIZE_RATIO)
    terms = ["cycles"]
    if has_several_sizes:
        terms.append("cycles_per_bit")
    if separates_fixed_time([timing.clock for timing in timings]):
        terms.append("fixed_time")

    threads = max(timing.cores for timing in timings)
    seconds = np.array([timing.seconds for timing in timings])
    solutions = {}
    for parallel in _PARALLEL_CHOICES if threads > 1 else [1.0]:
        columns = {term: _run_times(_cost({term: 1.0}, threads, parallel), timings) for term in terms}
        solutions[parallel] = _non_negative_fit(columns, seconds, scale=seconds)
    best_parallel = min(solutions, key=lambda parallel: solutions[parallel].score)

    cost = _cost(solutions[best_parallel].coefficients, threads, best_parallel)
    return CostFit(
        cost=cost,
        worst_error=float(np.abs(_run_times(cost, timings) / seconds - 1).max()),
        has_several_sizes=has_several_sizes,
    )


def separates_fixed_time(clocks: Sequence[float]) -> bool:
    """Whether timings at these clocks can tell fixed time from cycles. If not, all of it counts as cycles."""
    return _spans(clocks, _LEAST_CLOCK_RATIO)


def fit_result(input_bits: Sequence[float], result_bits: Sequence[float]) -> ResultFit:
    """From the size of each input, and of its result."""
    columns = {"bits": np.ones(len(input_bits))}
    if _spans(input_bits, _LEAST_SIZE_RATIO):
        columns["ratio"] = np.array(input_bits, float)
    results = np.array(result_bits, float)
    # Errors count against the mean result at least, or one that is nearly empty would outweigh all the others.
    scale = np.maximum(results, max(results.mean(), BITS_PER_BYTE))
    found = _non_negative_fit(columns, results, scale).coefficients
    return ResultFit(bits=found.get("bits", 0.0), ratio=found.get("ratio", 0.0))


def _spans(values: Sequence[float], ratio: float) -> bool:
    return max(values) >= ratio * min(values)


def _cost(terms: dict[str, float], threads: int, parallel: float) -> Cost:
    return Cost(threads=threads, parallel=parallel, **terms)


def _run_times(cost: Cost, timings: Sequence[Timing]) -> Floats:
    return np.array([run_time(cost, timing.bits, timing.cores, timing.clock) for timing in timings])


def _non_negative_fit(columns: dict[str, Floats], values: Floats, scale: Floats) -> _Solution:
    """Least squares of the errors over `scale`, with no coefficient below 0.

    SciPy has this as `nnls`, but a Pi calibrates without SciPy. With three columns at most, each subset can be tried.
    """
    solutions = []
    for count in range(1, len(columns) + 1):
        for terms in combinations(columns, count):
            matrix = np.column_stack([columns[term] / scale for term in terms])
            lengths = np.linalg.norm(matrix, axis=0)  # the columns differ by many orders of magnitude
            coefficients = np.linalg.lstsq(matrix / lengths, values / scale, rcond=None)[0] / lengths
            if (coefficients >= 0).all():
                errors = matrix @ coefficients - values / scale
                score = float(np.sqrt(np.mean(errors**2))) + count * _LEAST_GAIN_OF_A_TERM
                by_term = dict(zip(terms, coefficients.tolist(), strict=True))
                solutions.append(_Solution(coefficients=by_term, score=score))
    return min(solutions, key=lambda solution: solution.score)
