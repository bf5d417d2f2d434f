"""The experiment that is derived from a scenario."""

from collections import Counter

import pytest

import edgeloop
from edgeloop.experiments.check.experiment import write_experiment
from edgeloop.experiments.check.phases import Work
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS


def simulated_tasks(experiment):
    """How many were completed within each phase, by its name, their device and their outcome."""
    run = edgeloop.simulate(experiment.scenario)
    assert run.summary["tasks"]["failed"] == run.summary["tasks"]["pending"] == 0
    return Counter(
        (phase.name, task.device, task.outcome)
        for task in run.each_task()
        for phase in experiment.phases
        if task.arrival_slot in phase.slots
    )


@pytest.mark.parametrize("name", BUILTIN_SCENARIOS)
def test_every_device_works_in_every_phase_within_a_minute(name, tmp_path):
    experiment = write_experiment(edgeloop.load_scenario(name), tmp_path)
    scenario = experiment.scenario
    assert scenario.realtime
    assert scenario.slots * scenario.slot <= 60
    counts = simulated_tasks(experiment)
    outcomes = {Work.LOCAL: "completed_local", Work.OFFLOADED: "completed_remote"}
    busy = experiment.phases[1:]
    assert counts.keys() == {
        (each.name, device, outcomes[each.work]) for each in busy for device in scenario.device_names
    }
    assert min(counts.values()) >= 3


def test_slow_tasks_lengthen_the_phases(tmp_path):
    cpu = {"cores": 1, "max_frequency": "1 GHz", "kappa": 1e-27}
    scenario = edgeloop.load_scenario("cameras", {"devices.camera.cpu": cpu, "workloads.edges.cycles": 1.5e9})
    assert min(simulated_tasks(write_experiment(scenario, tmp_path)).values()) >= 3
