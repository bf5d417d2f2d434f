"""A field is declared once, and everything else takes it from there by name."""

import copy
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import edgeloop
from edgeloop.model.records import zero_records
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.scenario.policy import BUILTIN_PARAMETERS


def test_a_new_field_reaches_the_record_and_the_policy_and_disturbs_no_other():
    """Without compiling, which would take a minute. That also shows that the kernels run as plain Python."""
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.model.with_a_battery"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        timeout=300,
    )
    results = json.loads(printed)
    assert results["battery_j"] == results["observed"] == [100, 99, 98, 97]  # a state is of the slot that it opens
    assert results["server_fan_hz"] == [21, 22, 23, 24]  # an outcome is of the slot that has ended
    assert np.isnan(results["battery of an older agent"]).all()
    assert results["wakeups"] == [2, 2, 2, 2]
    assert {"battery_j", "wakeups", "server_fan_hz"} < set(results["exported"])

    assert results["gain"] == results["simulated gain"]
    assert results["metered_power_w"] == results["server_metered_power_w"] == [3.25] * 4
    assert results["temperature_c"] == results["server_temperature_c"] == [81] * 4


def test_an_observation_refuses_a_field_that_is_not_declared():
    with pytest.raises(TypeError, match="no field 'batery'; it has gain, "):
        edgeloop.Observation([0], [0], [0], batery=[1])


def test_a_field_may_not_have_a_name_that_numpy_would_hide():
    class Row:
        size: float

    with pytest.raises(TypeError, match="rename the field"):
        zero_records(Row, 1)


def test_each_builtin_policy_has_both_a_class_and_parameters():
    assert list(BUILTIN_POLICIES) == list(BUILTIN_PARAMETERS)


@pytest.mark.parametrize("settings", [{}, {"policy.name": "target-delay", "policy.delay": "5 ms"}])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda policy: pickle.loads(pickle.dumps(policy))])
def test_a_copy_of_a_policy_has_its_history_and_goes_its_own_way(settings, duplicate):
    scenario = edgeloop.load_scenario("paper", settings)
    random = np.random.default_rng(0)
    slots = [edgeloop.Observation(*random.random((3, 5)) * [[1e5], [1e3], [1e-12]]) for _ in range(6)]

    def powers(policy, observations):
        decisions = [policy.decide(observation) for observation in observations]
        return np.array([decision.tx_power for decision in decisions])

    expected = powers(edgeloop.make_policy(scenario), slots)
    original = edgeloop.make_policy(scenario)
    powers(original, slots[:3])
    twin = duplicate(original)
    assert expected[3:].any()
    assert (powers(twin, slots[3:]) == expected[3:]).all()
    assert (powers(original, slots[3:]) == expected[3:]).all()


def test_the_papers_policy_takes_anything_for_the_arrivals_that_it_ignores():
    scenario = edgeloop.load_scenario("paper")
    state = {"device_backlog": [1e5] * 5, "server_backlog": [0] * 5, "gain": [1e-12] * 5}
    plain = edgeloop.make_policy(scenario).decide(edgeloop.Observation(**state))
    with_arrivals = edgeloop.make_policy(scenario).decide(edgeloop.Observation(**state, arrived=0))
    assert plain.tx_power.any()
    assert (with_arrivals.tx_power == plain.tx_power).all()
