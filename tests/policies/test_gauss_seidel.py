from unittest import mock

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.simulator import summarise
from edgeloop.policies.gauss_seidel import gauss_seidel, objective

V = 3e9
# By the number of devices, seeds of slots in which it pays to send. With one or two devices it often does not.
BUSY_SEEDS = {1: [1, 5, 6], 2: [1, 4, 5], 5: [0, 1, 2], 20: [0, 1, 2]}


def random_slot(count, seed):
    random = np.random.default_rng(seed)
    scenario = edgeloop.load_scenario("paper", {"devices.mobile.count": count, "policy.name": "lyapunov"})
    backlog = random.uniform(0, 3e5, count)
    server_backlog = random.uniform(0, 1e5, count)
    gain = 1e-4 * random.uniform(80, 250, count) ** -4 * random.exponential(size=count)
    exact = edgeloop.make_policy(scenario).decide(edgeloop.Observation(backlog, server_backlog, gain))
    problem = scenario.system, (backlog - server_backlog) * scenario.slot, np.full(count, V), gain
    return problem, objective(*problem, exact.tx_power, exact.share)


@pytest.mark.parametrize(("count", "seed"), [(count, seed) for count, seeds in BUSY_SEEDS.items() for seed in seeds])
def test_it_climbs_to_the_exact_optimum(count, seed):
    problem, best = random_slot(count, seed)
    assert best > 0
    found = gauss_seidel(*problem, tolerance=1e-9, most_rounds=3000)
    assert found.objectives[-1] == pytest.approx(best, rel=1e-4)
    assert max(found.objectives) <= best * (1 + 1e-9)
    assert (np.diff(found.objectives) >= -1e-6 * best).all()
    assert found.share.sum() <= 1 + 1e-12
    assert found.share.min() >= 1e-4 * (1 - 1e-6)


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (1, 2), (2, 0), (2, 2)])
def test_it_sends_nothing_where_that_is_best(count, seed):
    problem, best = random_slot(count, seed)
    assert best == 0
    assert gauss_seidel(*problem).power.tolist() == [0] * count


@pytest.mark.parametrize("min_share", [0, 1e-4, 1 / 3])
def test_devices_with_no_signal_no_weight_or_no_reason_to_send(min_share):
    settings = {"devices.mobile.count": 3, "radio.min_share": min_share}
    system = edgeloop.load_scenario("paper", settings).system
    found = gauss_seidel(system, np.array([50.0, 50, -1]), np.array([V, 0, V]), np.array([0, 1e-13, 1e-13]))
    assert found.power.tolist() == [0, 0.5, 0]
    assert found.share == pytest.approx([min_share, 1 - 2 * min_share, min_share], abs=1e-6)


def test_a_run_under_either_solver_costs_the_same():
    scenario = edgeloop.load_scenario("paper", {"run.slots": 60, "policy.V": 1e8})
    with mock.patch("edgeloop.policies.lyapunov.gauss_seidel", wraps=gauss_seidel) as solver:
        exact = summarise(scenario)
        assert solver.call_count == 0
        iterated = summarise(scenario.with_settings({"policy.radio_solver": "gauss-seidel"}))
        assert solver.call_count == 60
    for key in ("device_power_w", "mean_delay_s"):
        assert iterated[key] == pytest.approx(exact[key], rel=0.02)
        assert iterated[key] != pytest.approx(exact[key], rel=1e-12)  # its shares were used, and they are not exact
