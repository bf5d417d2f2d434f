"""Slotted timing, and servers that share their cycles equally."""

import numpy as np
import pytest

import edgeloop
from tests.tasks.scripted import GHZ, ONE_CORE, TASK_BITS, device, exactly, latencies, running_for, scenario

SLOTTED = {"run.task_timing": "slotted"}
EQUAL = {"server.sharing": "equal"}
OFFLOAD = {"share": 1, "server_frequency": GHZ}
AT_ONCE = {"model": "wired", "rate": 1e15}


def periodic(period=100, phase=0):
    return {"model": "periodic", "period": period, "size": TASK_BITS, "phase": phase}


def test_in_slots_a_task_arrives_as_one_starts_and_loses_the_rest_of_its_last():
    group = device(periodic(period=0.04, phase=0.03), arrivals_until=0.1)
    run = edgeloop.simulate(scenario({"own": group}, running_for(0.12), {"frequency": GHZ}, 6, SLOTTED))
    assert run.tasks["arrival_s"].tolist() == [0, 0]
    assert latencies(run) == exactly([0.2, 0.4])


def test_in_slots_each_stage_begins_with_a_slot():
    settings = SLOTTED | {"radio.delay": "10 ms"}
    run = edgeloop.simulate(scenario({"own": device(periodic())}, running_for(0.1), OFFLOAD, 6, settings))
    assert latencies(run) == exactly([0.4])  # a slot to send, one on its way, one to run, and one back


@pytest.mark.parametrize(("cores", "expected", "joules"), [(1, [0.35, 0.35], 0.4), (2, [0.2, 0.2], 0.4)])
def test_equal_sharing_slows_each_task_while_they_overlap(cores, expected, joules):
    groups = {name: device(periodic(phase=phase), channel=AT_ONCE) for name, phase in (("first", 0), ("second", 0.05))}
    run = edgeloop.simulate(scenario(groups, running_for(0.2), OFFLOAD, 10, EQUAL | {"server.cpu.cores": cores}))
    assert latencies(run) == exactly(expected)
    assert run.summary["server_power_w"] == pytest.approx(joules)  # over one second


def test_a_device_with_many_tasks_gets_no_more_than_one_with_one():
    busy = device(periodic(period=0.001), channel=AT_ONCE, arrivals_until=0.1)
    groups = {"busy": busy, "calm": device(periodic(phase=0.1), channel=AT_ONCE)}
    run = edgeloop.simulate(scenario(groups, running_for(0.15), OFFLOAD, 6, EQUAL))
    assert run.tasks["latency_s"][run.tasks["device"] == "calm-0"].tolist() == exactly([0.3])


def test_in_slots_cycles_are_shared_anew_only_as_a_slot_starts():
    short = device(periodic() | {"size": TASK_BITS / 8}, channel=AT_ONCE | {"rate": 1e7})
    groups = {"long": device(periodic(), channel=AT_ONCE | {"rate": 1e7}), "short": short}
    job = {"cycles_per_bit": 0.16 * GHZ / TASK_BITS}
    run = edgeloop.simulate(scenario(groups, job, OFFLOAD, 6, SLOTTED | EQUAL))
    assert latencies(run) == exactly(
        [0.2, 0.4]
    )  # with the 30 ms that the short one leaves, the long one would take 0.3


def test_tasks_at_a_shared_server_are_dropped_at_their_deadline():
    group = device(periodic(period=0.05), channel=AT_ONCE, arrivals_until=0.1, deadline=0.25)
    settings = EQUAL | {"run.late_tasks": "drop"}
    run = edgeloop.simulate(scenario({"own": group}, running_for(1), OFFLOAD, 5, settings))
    assert latencies(run) == exactly([0.25, 0.25])
    assert run.summary["tasks"]["dropped"] == 2


def test_equal_sharing_among_many_devices_is_processor_sharing():
    """An M/G/1 queue then has the mean latency s/(1 − ρ), whatever the sizes. In order of arrival it is 35 ms."""
    group = device({"model": "poisson", "rate": 0.3, "size": 8}, channel=AT_ONCE, count=100, cpu=ONE_CORE)
    run = edgeloop.simulate(scenario({"many": group}, running_for(0.02), OFFLOAD, 6000, EQUAL))
    assert np.mean(latencies(run)) == pytest.approx(0.02 / (1 - 0.6), rel=0.06)


def test_bernoulli_arrivals_come_singly_at_their_probability_until_they_end():
    arrivals = {"model": "bernoulli", "probability": 0.3, "size": 8}
    changes = {"devices.mobile.arrivals": arrivals, "devices.mobile.arrivals_until": "2 s", "run.slots": 2500}
    loaded = edgeloop.load_scenario("paper", changes)
    arrived = edgeloop.simulate(loaded).slots["arrived_bits"]
    assert set(arrived.ravel()) == {0, 8}
    assert (arrived[:2000] > 0).mean() == pytest.approx(0.3, abs=0.015)
    assert not arrived[2000:].any()
    assert arrived.mean() / loaded.slot == pytest.approx(loaded.devices[0].mean_rate(loaded.slot, 2500), rel=0.05)
