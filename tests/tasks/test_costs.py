import pytest

from edgeloop import load_scenario
from edgeloop.tasks.costs import Costs
from edgeloop.tasks.task import Task


def test_costs_follow_real_executions_and_tiny_tasks_do_not_swamp_them():
    costs = Costs(load_scenario("demo", {"devices.camera.cycles_per_bit": 1000}).devices[0])
    usual = Task("edges", size=10_000)
    tiny = Task("edges", size=1)
    for _ in range(50):
        costs.learn(usual, "local", cores=1, cycles=8e4 * 20, seconds=1.6e-3)
        costs.learn(tiny, "local", cores=1, cycles=1e4, seconds=1e-5)  # all overhead
    assert costs.of(usual).device.cycles_per_bit == pytest.approx(20.1, abs=0.1)
    assert costs.of(usual).server.cycles_per_bit == 1000


def test_a_real_cpu_scales_a_task_with_cycles_of_its_own_by_what_such_cycles_have_taken():
    costs = Costs(load_scenario("demo").devices[0])
    costs.learn(Task("edges", size=1000, cycles=1e8), "local", cores=1, cycles=2e8, seconds=0.2)
    cost = costs.of(Task("edges", size=1000, cycles=3e8))
    assert (cost.device.cycles, cost.device.cycles_per_bit, cost.server.cycles) == (6e8, 0, 3e8)
