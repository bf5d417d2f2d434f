import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.simulator import summarise
from edgeloop.policies.gauss_seidel import gauss_seidel, objective

V = 3e9


def random_slot(count, seed):
    random = np.random.default_rng(seed)
    scenario = edgeloop.load_scenario("paper", {"devices.mobile.count": count, "policy.name": "lyapunov"})
    backlog = random.uniform(0, 3e5, count)
    server_backlog = random.uniform(0, 1e5, count)
    gain = 1e-4 * random.uniform(80, 250, count) ** -4 * random.exponential(size=count)
    exact = edgeloop.make_policy(scenario).decide(edgeloop.Observation(backlog, server_backlog, gain))
    problem = scenario.system, (backlog - server_backlog) * scenario.slot, np.full(count, V), gain
    return problem, objective(*problem, exact.tx_power, exact.share)


@pytest.mark.parametrize("count", [1, 2, 5, 20])
@pytest.mark.parametrize("seed", range(3))
def test_it_climbs_to_the_exact_optimum(count, seed):
    problem, best = random_slot(count, seed)
    found = gauss_seidel(*problem, tolerance=1e-9, most_rounds=3000)
    assert found.objectives[-1] == pytest.approx(best, rel=1e-4)
    assert max(found.objectives) <= best * (1 + 1e-9)
    assert (np.diff(found.objectives) >= -1e-6 * best).all()
    assert found.share.sum() <= 1 + 1e-12
    assert found.share.min() >= 1e-4 * (1 - 1e-6)


@pytest.mark.parametrize("min_share", [0, 1e-4, 1 / 3])
def test_devices_with_no_signal_no_weight_or_no_reason_to_send(min_share):
    settings = {"devices.mobile.count": 3, "radio.min_share": min_share}
    system = edgeloop.load_scenario("paper", settings).system
    found = gauss_seidel(system, np.array([50.0, 50, -1]), np.array([V, 0, V]), np.array([0, 1e-13, 1e-13]))
    assert found.power.tolist() == [0, 0.5, 0]
    assert found.share == pytest.approx([min_share, 1 - 2 * min_share, min_share], abs=1e-6)


def test_a_run_under_either_solver_costs_the_same():
    exact = edgeloop.load_scenario("paper", {"run.slots": 60, "policy.V": 1e8})
    iterated = exact.with_settings({"policy.radio_solver": "gauss-seidel"})
    for key in ("device_power_w", "mean_delay_s"):
        assert summarise(iterated)[key] == pytest.approx(summarise(exact)[key], rel=0.02)
