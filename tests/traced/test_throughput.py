"""A link whose rate follows a throughput trace: in the model, in each policy, and on the real state machines."""

import msgpack
import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.simulator import Simulator
from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.simulated import SimulatedCpu, SimulatedRadio
from edgeloop.model.radio import Link, wired_rate
from edgeloop.policies.association.chooser import PathChooser
from edgeloop.policies.association.records import Rule
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.protocol.codec import Malformed, decode
from tests.lab import Lab
from tests.loop.test_same_answer import DEADLINES, EVERY_COST, assert_same_run
from tests.network.layouts import two_cells
from tests.traced.devices import CABLE, KAPPA, assert_refused_without, one_device, policy_settings, with_throughput

RATES = np.array([4, 1, 0, 8, 2, 0.5, 6, 3]) * 1e6  # bit/s, a second each
WATTS = 1.5
FLUID = "fluid"
TASKS = "reverse"
GOOD = 2e7  # bit/s: a bit takes 75 nJ
POOR = 2e5  # 7.5 µJ


def saturated(workload, rates=RATES, bits=32e3, settings=None):
    """More arrives than the link ever carries, and the CPU is left idle."""
    arrivals = {"model": "periodic", "period": bits / (1.1 * rates.max()), "size": bits}
    base = {"run.slots": 10 * len(rates), "policy": {"name": "offload-only", "V": 1}}
    scenario = one_device(base | (settings or {}), workload=workload, arrivals=arrivals, cycles_per_bit=1)
    return with_throughput(scenario, rates, WATTS)


def assert_follows(run, rates, bits=32e3):
    """From the second second on, when there is a backlog. A task counts in the slot in which its last bit crosses."""
    by_second = run.slots["offloaded_bits"].reshape(len(rates), -1).sum(axis=1)
    assert by_second[1:].sum() == pytest.approx(rates[1:].sum(), rel=0.02)
    np.testing.assert_allclose(by_second[1:], rates[1:], rtol=0.02, atol=bits)


@pytest.mark.parametrize("workload", [FLUID, TASKS])
def test_a_saturated_device_sends_at_the_traces_rate_and_pays_while_it_does(workload):
    run = edgeloop.simulate(saturated(workload))
    assert_follows(run, RATES)
    watts = run.slots["modelled_radio_power_w"].reshape(len(RATES), -1).mean(axis=1)
    np.testing.assert_allclose(watts[1:], WATTS * (RATES[1:] > 0))


@pytest.mark.parametrize("workload", [FLUID, TASKS])
def test_in_real_time_it_is_paced_so_over_a_faster_real_network(workload, tmp_path):
    lab = Lab(saturated(workload, bits=64e3, settings={"run.clock": "realtime"}), folder=tmp_path)
    lab.devices[0].remote = True
    lab.weather.bytes_per_second = 1e7
    assert_follows(lab.start().finish(), RATES, bits=64e3)


@pytest.mark.long
@pytest.mark.parametrize("workload", [FLUID, TASKS])
def test_the_published_walk_is_followed(workload, real_data, tmp_path):
    table = np.genfromtxt(real_data / "throughput_5gophers_walking.csv", delimiter=",", skip_header=1, usecols=5)
    rates = 1e6 * table
    bits = 8e6
    fast_server = {"server.cpu.max_frequency": 1e10}
    assert_follows(edgeloop.simulate(saturated(workload, rates, bits, fast_server)), rates, bits)
    rates = rates[rates.argmax() - 2 : rates.argmax() + 2]
    lab = Lab(saturated(workload, rates, bits, fast_server | {"run.clock": "realtime"}), folder=tmp_path)
    lab.devices[0].remote = True
    assert_follows(lab.start().finish(), rates, bits)


def test_a_slot_that_carries_nothing_pauses_a_transfer(tmp_path):
    """1 Mbit takes five slots at 2 Mbit/s, and every other slot is empty."""
    scenario = one_device(
        {"run.slots": 12, "run.clock": "lockstep", "policy": {"name": "offload-only", "V": 1}},
        workload=TASKS,
        cycles_per_bit=1,
        arrivals={"model": "periodic", "period": 10, "size": 1e6},
    )
    scenario = with_throughput(scenario, np.tile([0, 2e6], 6), interval=0.1)
    run = edgeloop.simulate(scenario)
    assert run.tasks["sending_s"] == pytest.approx([0.9])
    assert_same_run(Lab(scenario, folder=tmp_path).start().finish(), run)


@pytest.mark.parametrize(("is_traced", "checks_the_route"), [(False, True), (True, False)])
def test_only_a_cable_has_its_route_checked(is_traced, checks_the_route):
    class Radio(SimulatedRadio):
        def expect_traffic(self, hosts, wired):
            expected.append(bool(hosts))

    expected = []
    scenario = one_device({"run.slots": 2}, workload=TASKS)
    lab = Lab(with_throughput(scenario, RATES) if is_traced else scenario)
    lab.devices[0].hardware = Hardware(cpu=SimulatedCpu(), radio=Radio())
    lab.start().finish()
    assert expected[-1] == checks_the_route


def test_an_older_agent_is_refused():
    assert_refused_without("throughput traces", with_throughput(one_device(), RATES))


def test_a_traced_link_on_the_band_is_not_taken_from_the_network():
    def frame(wired):
        return msgpack.packb([1, ["Link", 0.0, 0.0, 1e6, 1.0, wired, 0.0, 1e6, 0.0, 1e6, True]])

    assert decode(frame(wired=True), Link).is_traced
    with pytest.raises(Malformed, match="must be wired"):
        decode(frame(wired=False), Link)


BEHIND_A_BACKHAUL = two_cells() | {"servers": {"cloud": {"rate": "20 Mbit/s", "delay": "5 ms"}}}


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        ("lyapunov-improved", {}),
        ("target-delay", {}),
        ("target-latency", {}),
        pytest.param("target-latency", BEHIND_A_BACKHAUL, marks=pytest.mark.long),
        pytest.param("lyapunov", BEHIND_A_BACKHAUL, marks=pytest.mark.long),
    ],
)
def test_lockstep_equals_the_simulator_beside_radios(policy, settings, tmp_path):
    beside_radios = {
        "radio.access": "airtime",
        "devices.camera.channel": CABLE,
        "run.clock": "lockstep",
        "run.slots": 40,
    }
    chosen = {"policy.name": policy} | ({"policy.delay": "300 ms"} if policy == "target-delay" else {})
    scenario = edgeloop.load_scenario("demo", EVERY_COST | DEADLINES | beside_radios | chosen | settings)
    scenario = with_throughput(scenario, 4 * RATES, active_power=0.2, interval=0.5)
    simulated = edgeloop.simulate(scenario)
    assert simulated.slots["offloaded_bits"][:, scenario.device_names.index("camera-0")].any()
    assert_same_run(Lab(scenario, folder=tmp_path).start().finish(), simulated)


@pytest.mark.long
@pytest.mark.parametrize(("gain", "planned_rate"), [(1.0, 2e6), (0.5, 2e6), (0.1, 8e5)])
def test_a_backhaul_caps_the_planned_rate_and_leaves_a_bits_energy(gain, planned_rate):
    scenario = one_device({"servers": {"cloud": {"rate": 2e6}}})
    scenario = with_throughput(scenario, [8e6 * gain, 8e6], WATTS)
    chooser = PathChooser(scenario, Rule())
    chosen = chooser.choose(Simulator(scenario, shows_network=True).observe())
    link = chooser.tables.links[0]
    assert wired_rate(link, chosen.gain[0]) == pytest.approx(planned_rate)
    assert link.active_power / planned_rate == pytest.approx(WATTS / (8e6 * gain))


def good_and_poor(policy, workload, slots=1200):
    """The rate is poor for 2 s and good for 2 s, so a run ends with little undone. A bit costs the CPU up to 1 µJ."""
    scenario = one_device(
        {"run.slots": slots} | policy_settings(policy, V=1e11),
        workload=workload,
        cycles_per_bit=1000,
        arrivals={"model": "periodic", "period": 0.1, "size": 6e4},
        **({} if workload == FLUID else {"deadline": "1 s"}),
    )
    return with_throughput(scenario, np.resize([POOR, GOOD], slots // 20), WATTS, interval=2.0)


@pytest.mark.parametrize(
    ("policy", "workload"),
    [
        *[(policy, workload) for policy in ("lyapunov-improved", "target-delay") for workload in (FLUID, TASKS)],
        ("equal-bandwidth", FLUID),
        ("target-latency", TASKS),
    ],
)
def test_a_policy_sends_while_the_rate_is_good_and_not_while_it_is_poor(policy, workload):
    run = edgeloop.simulate(good_and_poor(policy, workload))
    is_good = run.slots["gain"] == 1
    assert run.slots["offloaded_bits"][is_good].sum() > 0.4 * run.summary["arrived_bits"]
    assert run.slots["modelled_radio_power_w"][~is_good].mean() < 0.03 * WATTS


def test_the_floor_sends_only_at_the_good_rate():
    """The CPU runs x bit/s, where its marginal energy 3κL³x² is that of a bit sent."""
    bit_energy = WATTS / GOOD
    local = np.sqrt(bit_energy / (3 * KAPPA * 1000**3))
    expected = KAPPA * (1000 * local) ** 3 + (6e5 - local) * bit_energy
    assert power_floor(good_and_poor("lyapunov", FLUID))["weighted_power_w"] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("workload", [pytest.param(FLUID, marks=pytest.mark.long), TASKS])
def test_no_built_in_policy_goes_below_the_floor(workload):
    floor = power_floor(good_and_poor("lyapunov", workload))["weighted_power_w"]
    for policy in BUILTIN_POLICIES:
        if workload == TASKS or policy not in ("target-latency", "earliest-finish", "random"):
            summary = edgeloop.simulate(good_and_poor(policy, workload)).summary
            assert summary["weighted_power_w"] > floor, policy


def test_a_gym_agent_sees_the_slots_part_of_the_top_rate():
    spaces = pytest.importorskip("edgeloop.gym.spaces")
    scenario = with_throughput(one_device(), RATES)
    seen = edgeloop.Observation([0.0], [0.0], [0.25])
    own = spaces.Spaces(scenario.system)
    assert own.features(seen)[2] == pytest.approx(np.log(1.25))
    decision = own.decision([-1, -1, 0, -1], seen)  # half of the slot
    assert scenario.system.offload_bits(seen.gain, decision.tx_power, decision.share) == pytest.approx([1e5])
