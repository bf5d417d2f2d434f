"""Single decisions of the target-delay policy. These also run without Numba."""

import numpy as np
import pytest
from scipy.optimize import minimize

import edgeloop
from edgeloop import Observation
from edgeloop.experiments.simulator import Simulator
from edgeloop.policies.feasibility import FeasibilityCheck

TABLE = {"steps": ["400 MHz", "800 MHz", "1.2 GHz"], "busy_power": [0.2, 0.6, 1.9], "idle_power": 0.1}
CUBIC = {"max_frequency": "1 GHz", "kappa": 1e-27}
AIRTIME = {"radio.access": "airtime", "radio.top_rate": "30 Mbit/s", "radio.active_power": 0.2}
SYSTEMS = {
    "paper": {},
    "free power": {"devices.mobile.weight": 0},
    "free CPUs": {"devices.mobile.cpu.kappa": 0, "server.cpu.kappa": 0, "server.weight": 1},
    "no radio": {"devices.mobile.max_tx_power": 0},
    "no room": {"radio.min_share": 0.2},
    "no least share": {"radio.min_share": 0},
    "clusters": {"devices.mobile.cpu": [TABLE, CUBIC], "server.cpu": [TABLE | {"cores": 4}, CUBIC], "server.weight": 1},
    "airtime": AIRTIME | {"devices.mobile.min_tx_power": 0.1, "devices.mobile.workload": "fft"},
    "wired": AIRTIME | {"devices.mobile.channel": {"model": "wired", "rate": "10 Mbit/s"}},
}


def paper(settings=None):
    return edgeloop.load_scenario("paper", {"policy.name": "target-delay", "policy.delay": "5 ms", **(settings or {})})


@pytest.mark.parametrize("name", SYSTEMS)
def test_any_run_of_observations_gets_feasible_decisions(name):
    scenario = paper(SYSTEMS[name])
    random = np.random.default_rng(1)
    policy = edgeloop.make_policy(scenario)
    system = scenario.system
    check = FeasibilityCheck(scenario.system)

    def wild(low, high):
        return 10 ** random.uniform(low, high, 5) * (random.random(5) < 0.7)

    for slot in range(60):
        extras = {"arrived": wild(-3, 9), "cycles_per_bit": wild(0, 4) + 1, "rate_scale": wild(-2, 0.3)}
        seen = Observation(wild(-3, 12), wild(-3, 12), wild(-25, -3), **(extras if slot % 2 else {}))
        made = check(policy.decide(seen), seen.arrays(system).cycles_per_bit)
        assert (made.share[~system.wired] >= system.min_share).all()
        assert not made.tx_power[seen.gain == 0].any()
        assert (made.server_bits <= seen.server_backlog * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", ["clusters", "wired", "free power", "no room"])
def test_odd_systems_meet_the_target(name):
    pytest.importorskip("numba")
    scenario = paper(SYSTEMS[name] | {"run.slots": 3000, "devices.mobile.arrivals.max": "4 kbit"})
    assert edgeloop.simulate(scenario).summary["mean_delay_s"] == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("distance", [150, 230])  # at the second, radios reach their power cap
def test_a_slot_is_solved_nearly_as_well_as_a_general_solver_can(distance):
    scenario = paper({"devices.mobile.channel.distance": distance})
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    system = scenario.system
    simulator.run(policy, 60)
    for _ in range(5):
        seen = simulator.observe()
        made = policy.decide(seen)
        prices = policy._devices.copy()

        def work(x, seen=seen):
            clock, power, share = x.reshape(3, 5)
            return clock * 1e9 * system.slot / system.cycles_per_bit, system.offload_bits(seen.gain, power, share)

        def loss(x, prices=prices):
            local, sent = work(x)
            worth = (local + sent) * (prices["top_price"] - prices["slope"] * (local + sent) / 2)
            return (x[:5] ** 3 + x[5:10] + prices["server_price"] * sent - worth).sum()

        limits = [
            {"type": "ineq", "fun": lambda x: 1 - x[10:].sum()},
            {"type": "ineq", "fun": lambda x, seen=seen: (seen.device_backlog - sum(work(x))) / 1e4},
        ]
        ours = np.concatenate([made.device_frequency / 1e9, made.tx_power, made.share])
        bounds = [(0, 1)] * 5 + [(0, 0.5)] * 5 + [(1e-4, 1)] * 5
        best = minimize(loss, np.full(15, 0.1), method="SLSQP", bounds=bounds, constraints=limits)
        assert loss(ours) == pytest.approx(best.fun, rel=0.01)
        simulator.step(made)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
@pytest.mark.parametrize("place", range(3))
def test_a_senseless_observation_is_refused(place, value):
    arrays = np.ones((3, 5))
    arrays[place, 2] = value
    with pytest.raises(ValueError, match="finite, and not negative"):
        edgeloop.make_policy(paper()).decide(Observation(*arrays))


def test_arrivals_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="each of the 5 devices"):
        edgeloop.make_policy(paper()).decide(Observation(*np.ones((3, 5)), arrived=[1.0]))
