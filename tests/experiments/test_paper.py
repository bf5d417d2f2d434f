"""The paper's results. The expected values are an independent implementation's: means of 5 seeds of 10,000 slots."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from edgeloop import load_scenario, simulate
from edgeloop.experiments.reproduce import histories
from edgeloop.experiments.reproduce.cases import EQUAL_SHARES, case_settings
from edgeloop.experiments.simulator import summarise
from edgeloop.results.statistics import GROWING

pytest.importorskip("numba")

SEEDS = 3  # fewer than the expected values rest on, to save time; the tolerances allow for it


@cache
def summaries(V, **changes):
    settings = case_settings(V, **changes)
    return [summarise(load_scenario("paper", settings | {"run.seed": seed})) for seed in range(SEEDS)]


def mean(key, V, **changes):
    return np.mean([summary[key] for summary in summaries(V, **changes)])


@pytest.mark.parametrize(
    ("V", "changes", "watts", "milliseconds", "growing"),
    [
        (1e6, {}, 5.84, 2.54, False),
        (1e8, {}, 0.772, 4.18, False),
        (1e9, {}, 0.366, 8.45, False),
        (3e9, {}, 0.308, 21.9, False),
        (7e9, {}, 0.286, 48.3, False),
        (1e6, {"policy": "lyapunov"}, 5.84, 3.56, False),
        (3e9, {"policy": "equal-bandwidth"}, 0.690, 60.8, False),
        (7e9, {"cores": 6}, 0.286, 50.6, False),
        (1e6, {"cores": 3}, 5.44, 761, True),
        (7e9, {"cores": 3}, 0.793, 1813, True),
        (1e6, {"cores": 2}, 5.37, 1608, True),
        (7e9, {"cores": 2}, 1.18, 2544, True),
        (1e9, {"weight": 0.02}, 0.409, 61.1, False),
        (7e9, {"weight": 0.1}, 0.573, 1320, True),
    ],
)
def test_power_and_delay(V, changes, watts, milliseconds, growing):
    assert mean("device_power_w", V, **changes) == pytest.approx(watts, rel=0.03)
    assert 1000 * mean("mean_delay_s", V, **changes) == pytest.approx(milliseconds, rel=0.03)
    warned = [GROWING in summary["warnings"] for summary in summaries(V, **changes)]
    assert warned == [growing] * SEEDS


@pytest.mark.parametrize(("V", "weight", "watts"), [(1e9, 0.02, 38.2), (7e9, 0.1, 18.1)])
def test_server_power(V, weight, watts):
    assert mean("server_power_w", V, weight=weight) == pytest.approx(watts, rel=0.03)


@pytest.mark.parametrize(("devices", "bits"), [(5, 0.98e6), (10, 1.37e6), (20, 1.99e6)])
def test_the_backlog_settles(devices, bits):
    assert histories.settled_level(histories.total_backlog(devices)) == pytest.approx(bits, rel=0.05)


def test_power_falls_and_delay_rises_with_v():
    for low, high in pairwise([1e6, 1e8, 1e9, 3e9, 7e9]):
        assert mean("device_power_w", low) > mean("device_power_w", high)
        assert mean("mean_delay_s", low) < mean("mean_delay_s", high)


@pytest.mark.parametrize(
    ("plain_policy", "improved_policy"), [("lyapunov", "lyapunov-improved"), (EQUAL_SHARES, "equal-bandwidth")]
)
@pytest.mark.parametrize(("V", "weight"), [(1e6, 0), (1e9, 0), (1e7, 0.02)])
def test_the_mechanism_costs_no_power_and_never_lengthens_a_queue(plain_policy, improved_policy, V, weight):
    def run(policy):
        settings = case_settings(V, policy=policy, weight=weight) | {"run.slots": 1000}
        return simulate(load_scenario("paper", settings))

    plain = run(plain_policy)
    improved = run(improved_policy)
    for column in ("modelled_cpu_power_w", "modelled_radio_power_w", "server_modelled_power_w", "device_backlog_bits"):
        assert improved.slots[column] == pytest.approx(plain.slots[column], rel=1e-9)
    assert (improved.slots["server_backlog_bits"] <= plain.slots["server_backlog_bits"] + 1e-6).all()
    assert improved.summary["mean_delay_s"] < plain.summary["mean_delay_s"]


def test_gauss_seidel_closes_in_on_the_exact_solver_in_a_run():
    shortfall = histories.solver_shortfall(devices=5, slots=3)
    assert shortfall[0] > 0.1
    assert 0 <= shortfall[-1] < 0.01
