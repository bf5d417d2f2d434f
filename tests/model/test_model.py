from itertools import islice

import numpy as np
import pytest

import edgeloop
from edgeloop.model import arrivals, channel
from edgeloop.model.cpu import Cluster, ClusterLimits, Step, as_rows, cluster_clock, cluster_power, fit_to_hardware


def drawn(model, blocks, slot=0.01):
    each = islice(model.blocks(np.random.default_rng(1), slot), blocks)
    return np.concatenate([arrivals.bits_per_slot(block) for block in each])


@pytest.mark.parametrize(
    "model",
    [arrivals.Uniform(2, 8), arrivals.Poisson(70, 5), arrivals.Periodic(0.037, 5), arrivals.OnOff(300, 5, 0.05, 0.2)],
)
def test_arrivals_come_at_their_mean_rate(model):
    assert drawn(model, 400).mean() / 0.01 == pytest.approx(model.mean_rate(0.01, 1024), rel=0.03)


def test_a_period_of_whole_slots_never_slips():
    assert (drawn(arrivals.Periodic(0.3, 1), 30, slot=0.1) == np.tile([1, 0, 0], 2560)).all()


def test_a_reading_holds_until_the_next_and_an_arrival_falls_in_its_slot():
    times = np.array([0, 0.25, 0.3, 0.3, 25.6])
    gains = channel.GainTrace.of(times, np.array([1, 2, 9, 0, 4.0])).blocks(None, 0.1)
    assert next(gains)[:5].tolist() == [1, 1, 1, 0, 0]
    assert next(gains)[[0, -1]].tolist() == [4, 4]
    sizes = drawn(arrivals.SizeTrace.of(times, np.ones(5)), 2, slot=0.1)
    assert {slot: sizes[slot] for slot in np.flatnonzero(sizes)} == {0: 1, 2: 1, 3: 2, 256: 1}


def test_a_device_meets_the_same_workload_whoever_else_is_there_and_whatever_the_policy():
    def first_device(**settings):
        slots = edgeloop.simulate(edgeloop.load_scenario("paper", {"run.slots": 300} | settings)).slots
        return np.array([slots["gain"][:, 0], slots["arrived_bits"][:, 0]])

    assert (first_device() == first_device(**{"devices.mobile.count": 2, "policy.name": "local-only"})).all()
    assert (first_device() != first_device(**{"run.seed": 1})).all()


def test_a_table_races_to_idle_where_that_is_cheaper():
    _, [cluster], steps, _ = as_rows(
        [[Cluster(1, 3e9, steps=(Step(1e9, 2.0, 1.0), Step(2e9, 2.5, 1.0), Step(3e9, 6.0, 1.0)))]]
    )
    assert cluster_clock(cluster, steps, 1e9) == 2e9
    assert cluster_power(cluster, steps, 1e9, 1.0) == 1.75
    assert cluster_power(cluster, steps, 3e9, 0.5) == 3.5
    assert cluster_power(cluster, steps, 0.0, 0.0) == 1.0


def test_a_real_cpu_keeps_its_own_steps_and_takes_the_scenarios_power():
    described = [Cluster(4, 2e9, steps=(Step(1e9, 4.0, 2.0), Step(2e9, 8.0, 2.0)))]
    fitted = fit_to_hardware(described, [ClusterLimits(2, (1.5e9, 2e9, 3e9))] * 3)
    assert fitted == (Cluster(2, 2e9, steps=(Step(1.5e9, 3.0, 1.0), Step(2e9, 4.0, 1.0))),) * 2


@pytest.mark.parametrize(("dtype", "share"), [(np.float32, 1e-33), (np.float16, 0.2)])
def test_offloaded_bits_are_worked_out_in_double_precision_whatever_the_shares_are_in(dtype, share):
    system = edgeloop.load_scenario("paper").system
    shares = np.full(5, share, dtype)
    bits = system.offload_bits([1e-12] * 5, [0.5] * 5, shares)
    assert np.isfinite(bits).all()
    assert (bits == system.offload_bits([1e-12] * 5, [0.5] * 5, shares.astype(float))).all()
