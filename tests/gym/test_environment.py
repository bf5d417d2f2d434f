import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import edgeloop
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym import AgentPolicy, Environment

WIRED = {"cpu": {"profile": "pi-4b"}, "channel": {"model": "wired", "rate": 1e8}, "arrivals": {"model": "none"}}


@pytest.mark.parametrize("name", ["paper", "demo", "pi-lab"])
def test_gymnasiums_checker_passes(name):
    check_env(gymnasium.make("edgeloop/Offloading-v0", scenario=name).unwrapped)


@pytest.mark.parametrize(("name", "settings"), [("paper", {"radio.min_share": 0.2}), ("pi-lab", {"devices.w": WIRED})])
def test_every_action_is_feasible_until_the_episode_ends(name, settings):
    environment = Environment(edgeloop.load_scenario(name, {"run.slots": 50, **settings}))
    environment.reset(seed=0)
    random = np.random.default_rng(0)
    size = environment.action_space.shape
    for slot in range(50):
        features, reward, ended, over, _ = environment.step(random.choice([-np.inf, -1, 0.3, 1, 7], size))
        assert features in environment.observation_space and reward <= 0
        assert not ended and over == (slot == 49)
    with pytest.raises(gymnasium.error.ResetNeeded):
        environment.step(np.zeros(size))


def test_the_adapter_repeats_an_episode_exactly():
    def act(features):
        return np.append(np.tanh(features - 1), 0.5)

    scenario = edgeloop.load_scenario("paper", {"run.slots": 100, "run.seed": 7, "server.weight": 0.02})
    environment = Environment(scenario, waiting_cost=0.5)
    features = environment.reset(seed=7)[0]
    powers = []
    for _ in range(100):
        features, reward, _, _, info = environment.step(act(features))
        powers.append(info["weighted_power_w"])
    assert reward == pytest.approx(-powers[-1] - 0.5 * info["backlog_bits"] * 737.5 / 1e6)

    simulator = Simulator(scenario)
    simulator.run(AgentPolicy(scenario, act), 100)
    assert simulator.finish()["weighted_power_w"] == pytest.approx(np.mean(powers), rel=1e-12)


def test_episodes_without_a_seed_differ():
    environment = Environment()
    environment.reset(seed=0)  # fixes the seeds that the next episodes draw
    first, _ = environment.reset()
    second, _ = environment.reset()
    assert (first != second).any()


@pytest.mark.parametrize(("action", "complaint"), [(np.zeros(15), r"shape \(16,\)"), (np.full(16, np.nan), "NaN")])
def test_a_senseless_action_is_refused(action, complaint):
    environment = Environment()
    environment.reset()
    with pytest.raises(edgeloop.InputError, match=complaint):
        environment.step(action)


def test_without_gymnasium_the_extra_is_named():
    code = "import sys; sys.modules['gymnasium'] = None; import edgeloop.gym"
    assert "'gym' extra" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
