"""Both Gymnasium environments, and their adapters, in a network."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import edgeloop
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym import AgentPolicy, Environment, PlacingEnvironment, PlacingPolicy
from tests.lab import Lab
from tests.network.layouts import TOWN, two_cells

SHORT = {"run.clock": "lockstep", "run.slots": 30}
# Two devices, which are 100 m from the west and 200 m from the east
PAIR = two_cells() | SHORT | {"devices.mobile.count": 2, "devices.mobile.position": [100, 0]}
ENVIRONMENTS = [(Environment, AgentPolicy), (PlacingEnvironment, PlacingPolicy)]


def random_actions(environment, count):
    environment.action_space.seed(0)
    return [environment.action_space.sample() for _ in range(count)]


@pytest.mark.parametrize("kind", [Environment, PlacingEnvironment])
def test_gymnasiums_checker_passes(kind):
    check_env(kind("handover"), skip_render_check=True)


@pytest.mark.parametrize(("kind", "adapter"), ENVIRONMENTS)
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("demo", TOWN | {"devices.sensor.access_point": "site-3", "radio.min_share": 0.05}),
        ("tang-wong", {"devices.mobile.count": 4, "servers.edge.cpu.kappa": 1e-31, "servers.edge.weight": 1}),
    ],
)
def test_any_action_is_feasible_and_the_adapter_repeats_the_episode(kind, adapter, name, settings):
    scenario = edgeloop.load_scenario(name, settings | SHORT)
    environment = kind(scenario)
    actions = random_actions(environment, scenario.slots)
    shown = [environment.reset(seed=scenario.run.seed)[0]]
    powers = []
    for action in actions:
        features, _, _, _, info = environment.step(action)
        assert features in environment.observation_space
        shown.append(features)
        powers.append(info["weighted_power_w"])

    def act(features):
        np.testing.assert_array_equal(features, shown.pop(0))
        return actions.pop(0)

    policy = adapter(scenario, act)
    simulator = Simulator(scenario, shows_tasks=adapter is PlacingPolicy, shows_network=policy.sees_network)
    simulator.run(policy, scenario.slots)
    summary = simulator.finish()
    assert summary["weighted_power_w"] == pytest.approx(np.mean(powers), rel=1e-9)
    assert sum(server["served_bits"] > 0 for server in summary["servers"].values()) >= 2


def test_the_scores_choose_the_paths_and_the_features_show_them():
    settings = {"devices.mobile.channel.model": "path-loss", "backhaul.delay": "3 ms", "radio.handover": "2.5 ms"}
    environment = Environment(edgeloop.load_scenario("paper", PAIR | settings))
    environment.reset(seed=0)
    speeds = [1] * 6 + [-1, -1]  # the servers stand still
    environment.step(np.array([*speeds, *[0, 0, 0, 0], *[0, 0, 0, 1]]))  # a tie keeps a device where it is
    features, *_ = environment.step(np.array([*speeds, *[0, 1, 0, 0], *[0, 0, 0, 0]]))

    handover_left, access_points, servers = np.split(np.expm1(features[6:]), [2, 18])
    snr = 0.5 * 1e-4 * np.array([100, 200.0]) ** -4 / (10**-20.4 * 1e7)
    first, second = access_points.reshape(2, 2, 4)
    assert handover_left == pytest.approx([1.5, 0], rel=1e-5)
    assert first == pytest.approx(np.column_stack([[1, 2], [0, 1], snr, snr]), rel=1e-5)
    assert second[:, 1] == pytest.approx([1, 0], rel=1e-5)
    first, second = servers.reshape(2, 2, 4)
    assert first == pytest.approx(np.array([[1, 1, 0, 3], [2, 0, 0, 0]]), rel=1e-5)
    assert second[:, [1, 3]] == pytest.approx(np.array([[0, 0], [1, 3]]), rel=1e-5)
    assert second[0, 2] == 0 < second[1, 2]


def test_each_server_has_a_clock_and_a_weight_of_its_own():
    weights = {"servers.west.weight": 1, "servers.east.weight": 0.1}
    environment = Environment(edgeloop.load_scenario("paper", PAIR | weights))
    environment.reset(seed=0)
    info = environment.step(np.array([-1] * 6 + [0, 1] + [0] * 8))[4]
    assert info["weighted_power_w"] == pytest.approx(8e-27 * (1.25e9**3 + 0.1 * 2.5e9**3))


def test_a_placing_agent_in_the_loop_sends_its_tasks_where_it_says(tmp_path):
    (tmp_path / "agent.py").write_text(
        "from edgeloop.gym import PlacingPolicy\n"
        "class Far(PlacingPolicy):\n"
        "    def __init__(self, scenario):\n"
        "        super().__init__(scenario, lambda features: [1] * 3 + [1] * 3 + [2] * 3, tasks_per_device=0)\n"
    )
    scenario = edgeloop.load_scenario("handover", SHORT | {"policy.name": f"{tmp_path}/agent.py:Far"})
    Lab(scenario, folder=tmp_path / "run").start().finish()
    run = edgeloop.load_run(tmp_path / "run")
    assert (run.slots["access_point"] == [1, 1, 0]).all()  # each one's second nearest
    assert [name for name, server in run.summary["servers"].items() if server["served_bits"]] == ["cloud"]


def test_a_column_that_is_not_there_is_refused():
    environment = PlacingEnvironment("handover", tasks_per_device=0)
    environment.reset(seed=0)
    with pytest.raises(edgeloop.InputError, match="from 0 to 1 at index 4"):
        environment.step([3, 3, 3, 0, 2, 0, 2, 2, 2])


def test_positions_alone_leave_the_spaces_and_the_first_reward_as_they_are():
    plain = Environment("paper")
    placed = Environment(edgeloop.load_scenario("paper", {"devices.mobile.position": [150, 0]}))
    assert (placed.observation_space, placed.action_space) == (plain.observation_space, plain.action_space)
    for environment in (plain, placed):
        environment.reset(seed=0)
    assert placed.step(np.zeros(16))[1] == plain.step(np.zeros(16))[1]
