"""A summary warns of a load that was not served, whether the queue grew or turned work away."""

import pytest

import edgeloop
from edgeloop import limits
from edgeloop.results.statistics import GROWING
from tests.lab import Lab

CAP = 20  # tasks in a queue


def overloaded(workload):
    """Ten tasks a slot for 60 slots, at a device that can neither run nor send one in that time."""
    device = {
        "workload": workload,
        "cycles_per_bit": 1000,
        "cpu": {"max_frequency": "1 MHz", "kappa": 1e-27},
        "channel": {"model": "constant", "gain": 1e-30},
        "arrivals": {"model": "periodic", "period": "10 ms", "size": "10 kB"},
    }
    return edgeloop.load_scenario("demo", {"run.slots": 60, "devices": {"pi": device}})


each_mode = pytest.mark.parametrize(
    "summarise",
    [lambda scenario: edgeloop.simulate(scenario).summary, lambda scenario: Lab(scenario).start().finish()],
    ids=["simulated", "live"],
)


@each_mode
def test_a_queue_at_its_cap_is_warned_of(summarise, monkeypatch):
    monkeypatch.setattr(limits, "QUEUE_TASKS", CAP)
    summary = summarise(overloaded("compress"))
    assert summary["tasks"]["refused"] == 600 - CAP
    assert len(summary["warnings"]) == 1
    assert summary["warnings"][0].startswith("580 arrivals were refused at pi-0, as a queue holds at most 20 tasks")


@each_mode
def test_fluid_work_has_no_cap_and_is_warned_of_as_it_grows(summarise, monkeypatch):
    monkeypatch.setattr(limits, "QUEUE_TASKS", CAP)
    summary = summarise(overloaded("fluid"))
    assert summary["tasks"]["refused"] == 0
    assert summary["warnings"] == [GROWING]


def test_an_applications_misspelt_workload_is_no_overload():
    lab = Lab(edgeloop.load_scenario("demo", {"run.slots": 15})).start().run(0.5)
    lab.devices[0].application.submit(b"input", workload="revrese")
    summary = lab.finish()
    assert summary["tasks"]["refused"] == 1
    assert summary["warnings"] == []
