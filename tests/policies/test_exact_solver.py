"""The per-slot problem, written out again for CVXPY from the paper, against the direct solver."""

import dataclasses
import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import minimize_scalar

import edgeloop
from edgeloop.policies.feasibility import FeasibilityCheck
from tests.scenarios import AIRTIME, TABLE, random_slot

GIGA = 1e9
# Of random airtime slots. In the silent ones, no signal is good enough to pay for its power.
SILENT_SEEDS = [14, 17, 21]
BUSY_SEEDS = [seed for seed in range(31) if seed not in SILENT_SEEDS] + [32, 33]


def clusters_of(scenario):
    return [(index, cluster) for index, device in enumerate(scenario.devices) for cluster in device.cpu]


def server_cores(scenario):
    return [cluster for cluster in scenario.server_cpu for _ in range(cluster.cores)]


def objective(scenario, seen, decision):
    """P_PTS, and the sum of its terms' sizes."""
    system = scenario.system
    V = scenario.policy_parameters["V"]
    radio = scenario.tables.radio
    snr = seen.gain * decision.tx_power / (decision.share * radio.noise_density * radio.bandwidth)
    sent = decision.share * radio.bandwidth * scenario.slot * np.log2(1 + snr)
    terms = [*(-(seen.device_backlog - seen.server_backlog) * sent), *(V * system.weight * decision.tx_power)]
    for (index, cluster), f in zip(clusters_of(scenario), decision.cluster_frequency, strict=True):
        terms.append(-seen.device_backlog[index] * scenario.slot * cluster.cores * f / system.cycles_per_bit[index])
        terms.append(V * system.weight[index] * cluster.cores * cluster.kappa * f**3)
    kappa = np.array([core.kappa for core in server_cores(scenario)])
    terms += [
        -seen.server_backlog @ decision.server_bits,
        V * system.server_weight * kappa @ decision.core_frequency**3,
    ]
    return sum(terms), max(sum(map(abs, terms)), 1.0)


def convex_optimum(scenario, seen, scale):
    system = scenario.system
    V = scenario.policy_parameters["V"]
    radio = scenario.tables.radio
    slot = scenario.slot
    count = system.device_count
    clusters = clusters_of(scenario)
    cores = server_cores(scenario)
    # GHz
    f = cp.Variable(len(clusters), nonneg=True)
    core_f = cp.Variable(len(cores), nonneg=True)
    power, share, cycles = (cp.Variable(count, nonneg=True) for _ in range(3))

    owner = np.array([index for index, _ in clusters])
    width, kappa, top = np.array([(c.cores, c.kappa, c.max_frequency) for _, c in clusters]).T
    local = -(seen.device_backlog[owner] * slot * width * GIGA / system.cycles_per_bit[owner]) @ f
    local += (V * system.weight[owner] * width * kappa * GIGA**3) @ cp.power(f, 3)
    # Lemma 2: a device with Q <= T sends nothing, which leaves a convex problem.
    worth = np.maximum(seen.device_backlog - seen.server_backlog, 0) * radio.bandwidth * slot / np.log(2)
    heard = cp.multiply(seen.gain / (radio.noise_density * radio.bandwidth), power)
    air = worth @ cp.rel_entr(share, share + heard) + (V * system.weight) @ power
    server = -(seen.server_backlog * slot * GIGA / system.cycles_per_bit) @ cycles
    server += (V * system.server_weight * np.array([core.kappa for core in cores]) * GIGA**3) @ cp.power(core_f, 3)
    limits = [f <= top / GIGA, core_f <= system.core_max_frequency / GIGA, cp.sum(cycles) <= cp.sum(core_f)]
    limits += [power <= system.max_tx_power, share >= radio.min_share, cp.sum(share) <= 1]
    with warnings.catch_warnings(action="ignore"):
        return scale * cp.Problem(cp.Minimize((local + air + server) / scale), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(120))
def test_decisions_are_feasible_and_match_cvxpy(seed):
    scenario, seen = random_slot(seed)
    decision = edgeloop.make_policy(scenario).decide(seen)

    FeasibilityCheck(scenario.system)(decision, scenario.system.cycles_per_bit, scenario.system.server_cycles_per_bit)
    assert decision.share.min() >= scenario.system.min_share * (1 - 1e-9)
    ours, scale = objective(scenario, seen, decision)
    assert ours == pytest.approx(convex_optimum(scenario, seen, scale), abs=1e-6 * scale)


def airtime_slot(seed):
    scenario, seen = random_slot(seed, **AIRTIME, **{"run.slot": "1 us", "policy.V": 1e6})  # no queue can empty
    seen.device_backlog[:] += 1e4
    return scenario, seen


@pytest.mark.parametrize("seed", BUSY_SEEDS)
def test_airtime_matches_a_search_over_power(seed):
    scenario, seen = airtime_slot(seed)
    system = scenario.system
    radio = scenario.tables.radio
    V = scenario.policy_parameters["V"]
    decision = edgeloop.make_policy(scenario).decide(seen)

    def slope(power, index):
        shannon = radio.bandwidth * np.log2(1 + seen.gain[index] * power / (radio.noise_density * radio.bandwidth))
        bits = scenario.slot * min(radio.top_rate, radio.efficiency * shannon)
        gain = (seen.device_backlog[index] - seen.server_backlog[index]) * bits
        return gain - V * system.weight[index] * (power + radio.active_power) * (power > 0)

    def best(index):
        top = system.max_tx_power[index]
        found = minimize_scalar(lambda p: -slope(p, index), bounds=(0, top), options={"xatol": 1e-12})
        return max(-found.fun, slope(top, index), 0)

    devices = range(system.device_count)
    slopes = [best(index) for index in devices]
    optimum = radio.min_share * sum(slopes) + (1 - radio.min_share * len(slopes)) * max(slopes)
    ours = sum(decision.share[index] * slope(decision.tx_power[index], index) for index in devices)
    assert optimum > 0
    assert ours == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", SILENT_SEEDS)
def test_airtime_goes_unused_where_sending_does_not_pay(seed):
    scenario, seen = airtime_slot(seed)
    assert (seen.device_backlog > seen.server_backlog).all() and (seen.gain > 0).all()
    assert not edgeloop.make_policy(scenario).decide(seen).tx_power.any()


@pytest.mark.parametrize("policy", ["lyapunov", "equal-bandwidth"])
@pytest.mark.parametrize("seed", range(12))
def test_links_that_follow_throughput_traces_match_cvxpy_beside_a_radio(seed, policy):
    random = np.random.default_rng(seed)
    count = 9  # the last has the radio
    settings = {"devices.mobile.count": count, "policy": {"name": policy, "V": 1e8}, "run.slot": "1 ms"}
    scenario = edgeloop.load_scenario("paper", AIRTIME | settings)
    top_rates = 10 ** random.uniform(7, 9, count - 1)
    watts = random.choice([0, 1, 2], count - 1)
    weights = random.uniform(0.5, 2, count - 1)
    traced = [
        replace(
            device,
            weight=weight,
            link=replace(device.link, max_power=0.0, top_rate=rate, active_power=power, wired=True, is_traced=True),
        )
        for device, rate, power, weight in zip(scenario.devices, top_rates, watts, weights, strict=False)
    ]
    with_traces = dataclasses.replace(scenario, devices=(*traced, scenario.devices[-1]))
    gain = np.append(random.random(count - 1) ** 4 * (random.random(count - 1) > 0.1), 1e-11)
    backlog = np.append(random.exponential(3e4, count - 1), 1e6)
    seen = edgeloop.Observation(backlog, np.append(random.exponential(1e4, count - 1), 0), gain)
    decision = edgeloop.make_policy(with_traces).decide(seen)

    def cost(share):
        sent = cp.multiply(share, (gain[:-1] * top_rates) * scenario.slot)
        return (-(seen.device_backlog - seen.server_backlog)[:-1] @ sent + 1e8 * (weights * watts) @ share) / GIGA

    share = cp.Variable(count - 1, nonneg=True)
    optimum = cp.Problem(cp.Minimize(cost(share)), [share <= 1]).solve(cp.CLARABEL)
    assert cost(decision.share[:-1]).value == pytest.approx(optimum, abs=1e-6)
    assert not decision.tx_power[:-1].any()
    assert decision.share[-1] == pytest.approx(1)  # they take nothing from the band


def test_airtime_that_one_device_cannot_fill_goes_to_the_next():
    scenario = edgeloop.load_scenario("paper", AIRTIME | {"policy.name": "offload-only", "policy.V": 1e3})
    backlog = np.array([9e3, 8e3, 7e3, 6e3, 0])
    gain = np.full(5, 1e-10)
    decision = edgeloop.make_policy(scenario).decide(edgeloop.Observation(backlog, np.zeros(5), gain))

    assert (scenario.system.offload_bits(gain, decision.tx_power, decision.share) >= backlog * (1 - 1e-9)).all()
    assert decision.share.sum() == pytest.approx(1)


@pytest.mark.parametrize("backlog", [0, 1e3, 3e4, 5e4, 1e5, 3e5, 1e7])
def test_a_table_is_optimised_over_its_steps_and_idling(backlog):
    scenario = edgeloop.load_scenario(
        "paper", {"devices.mobile.count": 1, "devices.mobile.cpu": TABLE, "policy.V": 3e8}
    )
    chosen = edgeloop.make_policy(scenario).decide(edgeloop.Observation([backlog], [0], [0])).device_frequency[0]

    def value(choice):
        (clock, busy), duty = choice
        return backlog * 1e-3 * 2 * clock * duty / 737.5 - 3e8 * (0.1 + duty * (busy - 0.1))

    steps = zip([4e8, 8e8, 1.2e9], TABLE["busy_power"], strict=True)
    (clock, _), duty = max(itertools.product(steps, np.linspace(0, 1, 11)), key=value)
    assert chosen == clock * duty


def test_the_server_takes_the_first_of_tied_queues_and_passes_cycles_on_only_when_improved():
    seen = edgeloop.Observation(np.zeros(5), [1e3, 9e3, 9e3, 2e4 / 3, 8e3], np.zeros(5))
    offer = 8 * 2.5e9 * 1e-3 / 737.5
    plain, improved = (
        edgeloop.make_policy(edgeloop.load_scenario("paper", {"policy.name": name})).decide(seen).server_bits
        for name in ("lyapunov", "lyapunov-improved")
    )
    assert plain == pytest.approx([0, offer, 0, 0, 0])
    assert improved == pytest.approx([0, 9e3, 9e3, offer - 26e3, 8e3])


@pytest.mark.parametrize("backlog", [[1.0] * 4, [1, 1, np.nan, 1, 1], [1, 1, -1, 1, 1], [np.inf] * 5])
def test_a_bad_observation_never_reaches_the_arithmetic(backlog):
    policy = edgeloop.make_policy(edgeloop.load_scenario("paper"))
    with pytest.raises(ValueError, match=r"one value for each|finite"):
        policy.decide(edgeloop.Observation(backlog, np.zeros(5), np.zeros(5)))
