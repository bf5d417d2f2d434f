"""`target-delay` on a link that loses its signal for many targets at a time."""

import pytest

import edgeloop
from benchmarks.target_delay import outage_channel
from benchmarks.trace_scenarios import trace_settings
from edgeloop.experiments.simulator import summarise

pytest.importorskip("numba")

TARGET = 2.0  # s
# Each V gives a little more delay than `target-delay` does.
WORK = {"fluid": ("uniform", "fluid", 6e12), "tasks": ("Poisson", "fft", 4.5e12)}


def scenario_of(folder, arrivals, workload, policy):
    """One device, with 20 s of outage in each minute."""
    settings = trace_settings("Rayleigh", arrivals, workload)
    device = settings["devices"]["d0"] | {"channel": outage_channel(folder, signal_s=40, outage_s=20)}
    return edgeloop.load_scenario("paper", settings | {"devices": {"d0": device}, "run.duration": 900} | policy)


@pytest.mark.parametrize("work", WORK)
def test_outages_cost_no_more_than_under_a_tuned_v(work, tmp_path):
    arrivals, workload, v = WORK[work]
    ours = summarise(scenario_of(tmp_path, arrivals, workload, {"policy.name": "target-delay", "policy.delay": TARGET}))
    theirs = summarise(scenario_of(tmp_path, arrivals, workload, {"policy.V": v}))
    assert 0.75 * TARGET < ours["mean_delay_s"] < 1.05 * TARGET
    assert theirs["mean_delay_s"] >= ours["mean_delay_s"]
    assert ours["weighted_power_w"] < theirs["weighted_power_w"]
    assert not ours["warnings"]


@pytest.mark.parametrize("work", WORK)
def test_a_looser_target_costs_less_with_outages_too(work, tmp_path):
    arrivals, workload, _ = WORK[work]
    policies = [{"policy.name": "target-delay", "policy.delay": delay, "run.duration": 300} for delay in (0.5, 1, 3)]
    powers = [summarise(scenario_of(tmp_path, arrivals, workload, policy))["weighted_power_w"] for policy in policies]
    assert powers[0] > powers[1] > powers[2]
