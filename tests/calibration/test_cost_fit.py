"""Fitting costs: to made-up timings, beside SciPy's solver, and to published timings of a Pi 5."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import nnls

from edgeloop.calibration.cost_fit import Timing, fit_cost, fit_result
from edgeloop.model.task_costs import run_time

SIZES = [80e3, 256e3, 800e3, 2560e3]
CLOCKS = [0.6e9, 1.2e9, 1.8e9]
FRAME = 800e3


def noisy_timings(seconds, core_counts, seed):
    random = np.random.default_rng(seed)
    return [
        Timing(bits, cores, clock, seconds(bits, cores, clock) * random.normal(1, 0.02))
        for bits, cores, clock in product(SIZES, core_counts, CLOCKS)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_every_term_is_found_through_two_percent_of_noise(seed):
    def seconds(bits, cores, clock):
        return (100e6 + 80 * bits) * (0.3 + 0.7 / cores) / clock + 0.03

    fit = fit_cost(noisy_timings(seconds, [1, 2, 4], seed))
    assert fit.cost.cycles == pytest.approx(100e6, rel=0.05)
    assert fit.cost.cycles_per_bit == pytest.approx(80, rel=0.05)
    assert fit.cost.fixed_time == pytest.approx(0.03, rel=0.1)
    assert fit.cost.parallel == pytest.approx(0.7, abs=0.03)
    assert fit.cost.threads == 4
    assert 0.02 < fit.worst_error < 0.08


def test_a_term_that_would_be_negative_is_zero_as_scipy_has_it():
    timings = noisy_timings(lambda bits, cores, clock: (100e6 + 80 * bits) / clock - 0.02, [1], seed=0)
    rows = [np.array([1e6 / each.clock, each.bits / each.clock, 1]) / each.seconds for each in timings]
    megacycles, cycles_per_bit, fixed_time = nnls(np.array(rows), np.ones(len(rows)))[0]
    cost = fit_cost(timings).cost
    assert cost.fixed_time == fixed_time == 0
    assert (cost.cycles, cost.cycles_per_bit) == pytest.approx((megacycles * 1e6, cycles_per_bit))


# From github.com/manunicholasjacob/edge-breakeven-speedup at 0356cf4, data/v2/E_threads3.jsonl: ONNX Runtime on a Pi 5.
@pytest.mark.parametrize(
    ("fast", "slow", "fixed_time"),
    [(0.0540, 0.0795, 0.0115), (0.1361, 0.1877, 0.0501), (0.0174, 0.0229, 0.00823)],
    ids=["ResNet-18", "ResNet-50", "MobileNetV2"],
)
def test_published_times_at_two_clocks_give_a_fixed_time(fast, slow, fixed_time):
    """The expected one is where the line through the two times, against 1/clock, meets an endless clock."""
    at_top = Timing(bits=FRAME, cores=1, clock=2.4e9, seconds=fast)
    fit = fit_cost([at_top, at_top._replace(clock=1.5e9, seconds=slow)])
    assert fit.cost.fixed_time == pytest.approx(fixed_time, rel=0.01)
    assert run_time(fit.cost, FRAME, 1, 1.5e9) == pytest.approx(slow)
    assert run_time(fit_cost([at_top]).cost, FRAME, 1, 1.5e9) > 1.08 * slow  # one clock cannot tell


def test_resnet_18_on_four_threads_is_predicted_from_one_and_three():
    """The time on four, 49 ms, is kept from the fit. Threads that shared all the work would take 33."""
    timings = [
        Timing(bits=FRAME, cores=1, clock=2.4e9, seconds=0.131),
        Timing(bits=FRAME, cores=3, clock=2.4e9, seconds=0.0540),
        Timing(bits=FRAME, cores=3, clock=1.5e9, seconds=0.0795),
    ]
    fit = fit_cost(timings)
    assert fit.worst_error < 0.01
    assert run_time(fit.cost, FRAME, 4, 2.4e9) == pytest.approx(0.049, rel=0.1)


@pytest.mark.parametrize(("bits", "ratio"), [(0, 0), (32e3, 0), (0, 0.25), (32e3, 0.25)])
def test_result_sizes(bits, ratio):
    assert fit_result(SIZES, [bits + ratio * size for size in SIZES]) == pytest.approx((bits, ratio))
