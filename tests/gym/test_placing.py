"""The environment in which the action places tasks."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import edgeloop
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym import PlacingEnvironment, PlacingPolicy

DEVICE, SERVER, HOLD, DROP = range(4)
SHORT = edgeloop.load_scenario("cameras", {"run.slots": 20})


def action(arrivals, waiting):
    return np.tile([arrivals, *[waiting] * 4], 3)


def test_it_passes_gymnasiums_checks():
    check_env(gymnasium.make("edgeloop.gym:edgeloop/Placing-v0", scenario=SHORT).unwrapped, skip_render_check=True)


def test_a_held_task_is_shown_and_then_dropped_at_the_cost_of_a_miss():
    environment = PlacingEnvironment(SHORT, waiting_cost=0, miss_cost=7)
    environment.reset(seed=0)
    features, *_ = environment.step(action(HOLD, HOLD))
    of_tasks = np.expm1(features[9:]).reshape(3, 4, 5)
    assert of_tasks[0, 0] == pytest.approx([1, 1, 2, 1 / 3, 4 / 3], rel=1e-5)  # a slot old, and 133 ms of work
    assert not of_tasks[:, 1:].any()
    _, reward, _, _, info = environment.step(action(HOLD, DROP))
    assert info["missed"] == 3
    assert reward == pytest.approx(-info["weighted_power_w"] - 3 * 7)


@pytest.mark.parametrize(("place", "outcome"), [(DEVICE, "completed_local"), (SERVER, "completed_remote")])
def test_an_agent_does_as_a_policy_what_it_did_in_the_environment(place, outcome):
    environment = PlacingEnvironment(SHORT)
    environment.reset(seed=0)
    powers = [environment.step(action(HOLD, place))[4]["weighted_power_w"] for _ in range(SHORT.slots)]

    simulator = Simulator(SHORT, shows_tasks=True)
    simulator.run(PlacingPolicy(SHORT, lambda features: action(HOLD, place)), SHORT.slots)
    summary = simulator.finish()
    assert summary["weighted_power_w"] == pytest.approx(np.mean(powers))
    assert summary["tasks"][outcome] == 27


@pytest.mark.parametrize("bad", [[0], action(4, 0), action(0.5, 0), action(np.nan, 0)])
def test_a_bad_action_is_refused(bad):
    environment = PlacingEnvironment(SHORT)
    environment.reset(seed=0)
    with pytest.raises(edgeloop.InputError, match="the action"):
        environment.step(bad)


def test_fluid_work_has_nothing_to_place():
    with pytest.raises(edgeloop.InputError, match="no whole tasks"):
        PlacingEnvironment("paper")
