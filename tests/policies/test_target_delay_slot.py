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
    "airtime": AIRTIME | {"devices.mobile.min_tx_power": 0.1},
    "wired": AIRTIME | {"devices.mobile.channel": {"model": "wired", "rate": "10 Mbit/s"}},
}


def paper(settings=None):
    return edgeloop.load_scenario("paper", {"policy.name": "target-delay", "policy.delay": "5 ms", **(settings or {})})


def wild_observation(random, with_optional_fields):
    """Values of every order of magnitude, and three in ten of them 0."""

    def wild(lowest_exponent, highest_exponent):
        values = 10 ** random.uniform(lowest_exponent, highest_exponent, 5)
        return np.where(random.random(5) < 0.7, values, 0.0)

    optional = {"arrived": wild(-3, 9), "cycles_per_bit": wild(0, 4) + 1, "rate_scale": wild(-2, 0.3)}
    optional |= {"outstanding": wild(-3, 12), "server_cycles_per_bit": wild(0, 4) + 1}
    fields = {"device_backlog": wild(-3, 12), "server_backlog": wild(-3, 12), "gain": wild(-25, -3)}
    if with_optional_fields:
        fields |= optional
    return Observation(**fields)


WORK = {
    "fluid": {},
    "tasks": {"devices.mobile.workload": "fft"},
    "both": {
        "devices.mobile.count": 4,
        "devices.camera": {
            "workload": "fft",
            "cycles_per_bit": 500,
            "cpu": TABLE,
            "channel": {"model": "rayleigh", "distance": 100},
            "arrivals": {"model": "none"},
        },
    },
}


@pytest.mark.parametrize("work", WORK)
@pytest.mark.parametrize("name", SYSTEMS)
def test_any_run_of_observations_gets_feasible_decisions(name, work):
    scenario = paper(SYSTEMS[name] | WORK[work])
    random = np.random.default_rng(1)
    policy = edgeloop.make_policy(scenario)
    system = scenario.system
    check = FeasibilityCheck(system)
    working_slots = 0
    for slot in range(60):
        observation = wild_observation(random, with_optional_fields=slot % 2 == 1)
        observed = observation.arrays(system)
        decision = check(policy.decide(observation), observed.cycles_per_bit, observed.server_cycles_per_bit)
        assert (decision.share[~system.wired] >= system.min_share).all()
        assert not decision.tx_power[observation.gain == 0].any()
        assert (decision.server_bits <= observation.server_backlog * (1 + 1e-9)).all()
        if decision.device_frequency.any() and decision.server_bits.any():
            working_slots += 1
    assert working_slots > 30  # to do nothing would be feasible too


@pytest.mark.parametrize("name", ["clusters", "wired", "free power", "no room"])
def test_odd_systems_meet_the_target(name):
    pytest.importorskip("numba")
    scenario = paper(SYSTEMS[name] | {"run.slots": 3000, "devices.mobile.arrivals.max": "4 kbit"})
    assert edgeloop.simulate(scenario).summary["mean_delay_s"] == pytest.approx(0.005, rel=0.05)


class SlotObjective:
    """One slot's problem at the policy's own prices, for SciPy. A point is five GHz, five watts and five shares."""

    def __init__(self, system, observation, prices):
        self.system = system
        self.observation = observation
        self.prices = prices

    def local_and_sent_bits(self, point):
        gigahertz, tx_power, share = point.reshape(3, 5)
        local = gigahertz * 1e9 * self.system.slot / self.system.cycles_per_bit
        sent = self.system.offload_bits(self.observation.gain, tx_power, share)
        return local, sent

    def loss(self, point):
        """Power, and what the server charges, less the worth of the bits that are served."""
        gigahertz, tx_power, _ = point.reshape(3, 5)
        local, sent = self.local_and_sent_bits(point)
        served = local + sent
        worth = served * (self.prices["first_bit_price"] - self.prices["price_slope"] * served / 2)
        cpu_power = gigahertz**3  # κ is 1e-27
        return (cpu_power + tx_power + self.prices["server_price"] * sent - worth).sum()

    def spare_band(self, point):
        _, _, share = point.reshape(3, 5)
        return 1 - share.sum()

    def spare_backlog(self, point):
        """In units of 10 kbit, since SLSQP needs its constraints to be of about the same size."""
        local, sent = self.local_and_sent_bits(point)
        return (self.observation.device_backlog - (local + sent)) / 1e4

    def least_loss(self):
        bounds = [(0, 1)] * 5 + [(0, 0.5)] * 5 + [(1e-4, 1)] * 5
        constraints = [{"type": "ineq", "fun": self.spare_band}, {"type": "ineq", "fun": self.spare_backlog}]
        return minimize(self.loss, np.full(15, 0.1), method="SLSQP", bounds=bounds, constraints=constraints).fun


@pytest.mark.parametrize("distance", [150, 230])
def test_a_slot_is_solved_nearly_as_well_as_a_general_solver_can(distance):
    scenario = paper({"devices.mobile.channel.distance": distance})
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    system = scenario.system
    simulator.run(policy, 60)
    at_power_cap = False
    for _ in range(5):
        observation = simulator.observe()
        decision = policy.decide(observation)
        objective = SlotObjective(system, observation, prices=policy._devices.copy())
        ours = np.concatenate([decision.device_frequency / 1e9, decision.tx_power, decision.share])
        least_loss = objective.least_loss()
        assert least_loss < 0  # some work is worth doing
        assert objective.loss(ours) == pytest.approx(least_loss, rel=0.01)
        at_power_cap |= (decision.tx_power > 0.95 * system.max_tx_power).any()
        simulator.step(decision)
    assert at_power_cap  # so the harder kind of bid was among those tried


def plain_fields():
    return {"device_backlog": np.ones(5), "server_backlog": np.ones(5), "gain": np.ones(5)}


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
@pytest.mark.parametrize("field", plain_fields())
def test_a_senseless_observation_is_refused(field, value):
    fields = plain_fields()
    fields[field][2] = value
    with pytest.raises(ValueError, match="finite, and not negative"):
        edgeloop.make_policy(paper()).decide(Observation(**fields))


def test_arrivals_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="each of the 5 devices"):
        edgeloop.make_policy(paper()).decide(Observation(**plain_fields(), arrived=[1.0]))
