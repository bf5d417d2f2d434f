import pytest

from edgeloop import load_scenario
from edgeloop.tasks.costs import Costs


def test_costs_follow_real_executions_and_tiny_tasks_do_not_swamp_them():
    costs = Costs(load_scenario("demo", {"devices.camera.cycles_per_bit": 1000}).devices[0])
    for _ in range(50):
        costs.learn("edges", "local", bits=8e4, cores=1, cycles=8e4 * 20, seconds=1.6e-3)
        costs.learn("edges", "local", bits=8, cores=1, cycles=1e4, seconds=1e-5)  # all overhead
    assert costs.of("edges").device.cycles_per_bit == pytest.approx(20.1, abs=0.1)
    assert costs.of("edges").server.cycles_per_bit == 1000
