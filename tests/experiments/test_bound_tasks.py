"""The floor for whole tasks, against answers worked by hand and by CVXPY, and against the built-in policies."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from edgeloop import load_scenario
from edgeloop.experiments.bound.floor import describe, power_floor
from edgeloop.experiments.bound.resources import DeviceClasses
from edgeloop.experiments.simulator import summarise
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.scenario.policy import parameter_names

pytest.importorskip("numba")

GAP = 3e-3  # the search stops at 0.2%
KAPPA = 1e-27
RATE = 10  # tasks per second
BITS = 8e4  # of one
NO_SIGNAL = {"model": "constant", "gain": 0}
CUBIC = {"cores": 1, "max_frequency": 4e9, "kappa": KAPPA}
TABLE = {"cores": 1, "steps": [1e9, 2e9], "busy_power": [3.0, 4.0], "idle_power": 1.0}
ONE_NANOJOULE_A_CYCLE = {"cores": 4, "steps": [1e9], "busy_power": [4.0], "idle_power": 0.0}


def cable(rate=1e9, **keys):
    return {"model": "wired", "rate": rate, **keys}


def scenario(workloads, settings=None, size=BITS, rate=RATE, **device):
    """One device, out of reach unless it is given a channel, and a server whose power is free."""
    group = {
        "workload": list(workloads),
        "cpu": CUBIC,
        "channel": NO_SIGNAL,
        "arrivals": {"model": "poisson", "rate": rate, "size": size},
    }
    base = {
        "run.slot": 0.1,
        "radio": {"access": "airtime", "bandwidth": 2e7},
        "server": {"weight": 0, "cpu": CUBIC | {"cores": 4}},
        "workloads": {name: {"cycles_per_bit": 0} | cost for name, cost in workloads.items()},
        "devices": {"one": group | device},
    }
    return load_scenario("paper", base | (settings or {}))


def watts(*arguments, **keys):
    return power_floor(scenario(*arguments, **keys))["weighted_power_w"]


def test_fixed_cycles_and_idle_power_on_a_cubic_cpu():
    found = watts({"job": {"cycles": 1e8, "cycles_per_bit": 500}}, cpu=CUBIC | {"idle_power": 0.5})
    assert found == pytest.approx(0.5 + KAPPA * (RATE * (1e8 + 500 * BITS)) ** 3, rel=GAP)


def test_a_fixed_time_leaves_less_of_each_second_for_the_cycles():
    busy = 1 - RATE * 0.04
    clock = RATE * 1e8 / busy
    assert watts({"job": {"cycles": 1e8, "fixed_time": 0.04}}) == pytest.approx(busy * KAPPA * clock**3, rel=GAP)


def test_a_fixed_time_is_cheapest_at_the_lowest_step():
    running = RATE * 1e8 / 2e9  # the top step has the cheaper cycles
    found = watts({"job": {"cycles": 1e8, "fixed_time": 0.02}}, cpu=TABLE)
    assert found == pytest.approx(1 + running * 3 + RATE * 0.02 * 2, rel=GAP)


@pytest.mark.parametrize(("cycles", "servable"), [(0, 1 / 2), (2e8, 1 / 3)])
def test_fixed_times_can_fill_a_cpu(cycles, servable):
    found = power_floor(scenario({"job": {"cycles": cycles, "fixed_time": 0.2}}, cpu=TABLE))
    assert not found["feasible"]
    assert found["servable_load"] == pytest.approx(servable, rel=GAP)


def test_threads_hold_cores_through_the_serial_part():
    job = {"cycles": 1e8, "threads": 8, "parallel": 0.8, "fixed_time": 0.01}
    seconds = 1e8 * (0.2 + 0.8 / 4) / 1e9 + 0.01
    assert watts({"job": job}, cpu=ONE_NANOJOULE_A_CYCLE) == pytest.approx(RATE * seconds * 4.0, rel=GAP)


def test_threads_waste_least_on_the_smallest_cluster():
    clusters = [ONE_NANOJOULE_A_CYCLE, {"cores": 1, "steps": [1e9], "busy_power": [1.0], "idle_power": 0.0}]
    assert watts({"job": {"cycles": 5e7, "threads": 4, "parallel": 0.5}}, cpu=clusters) == pytest.approx(0.5, rel=GAP)


@pytest.mark.parametrize(("powers", "each_core"), [([3.0, 3.5, 4.0, 5.0], 1.0), ([1.8, 2.0, 4.0, 5.0], 0.5)])
def test_the_number_of_busy_cores_is_the_cheapest_for_each(powers, each_core):
    cpu = {"cores": 4, "steps": [1e9], "busy_power": [powers], "idle_power": 1.0}
    assert watts({"job": {"cycles": 1e8}}, cpu=cpu) == pytest.approx(1 + each_core, rel=GAP)


def test_the_server_has_its_own_figures():
    job = {"cycles": 1e8, "server": {"cycles": 2.5e7}}
    found = watts({"job": job}, {"server": {"weight": 1, "cpu": CUBIC}}, channel=cable())
    # f³ + ((F − f)/4)³ is least at f = F/9, where it is F³/81.
    assert found == pytest.approx(KAPPA * (RATE * 1e8) ** 3 / 81, rel=GAP)


@pytest.mark.parametrize(("receive_power", "expected"), [(0.5, 0.25), (3.0, 1.0)])
def test_a_result_is_received_only_if_that_is_cheaper_than_running(receive_power, expected):
    job = {"cycles": 1e8, "result": 1e4, "result_ratio": 0.5}  # 50 kbit, which take 50 ms
    radio = {"radio.downlink_rate": 1e6, "radio.receive_power": receive_power}
    channel = {"model": "constant", "gain": 1}  # so strong that sending is all but free
    assert watts({"job": job}, radio, channel=channel, cpu=ONE_NANOJOULE_A_CYCLE) == pytest.approx(expected, rel=GAP)


def test_a_short_downlink_is_named():
    found = power_floor(scenario({"job": {"cycles": 4e8, "result": 1e5}}, channel=cable(downlink_rate=2e5), cpu=TABLE))
    assert found["short"] == "downlink"
    assert found["servable_load"] == pytest.approx((5 + 2) / RATE, rel=GAP)
    assert "raise downlink_rate" in describe(found)


def test_of_a_mix_the_workload_with_more_cycles_to_the_bit_is_sent():
    mix = {"light": {"cycles_per_bit": 250}, "heavy": {"cycles_per_bit": 2500}}
    found = watts(mix, channel=cable(RATE * BITS / 2), cpu=ONE_NANOJOULE_A_CYCLE)
    assert found == pytest.approx(RATE / 2 * BITS * 250 * 1e-9, rel=GAP)


@pytest.mark.parametrize(
    ("size", "distribution"),
    [
        ({"distribution": "exponential", "mean": BITS}, stats.expon(scale=BITS)),
        ({"distribution": "uniform", "min": 0.5 * BITS, "max": 1.5 * BITS}, stats.uniform(0.5 * BITS, BITS)),
        (
            {"distribution": "lognormal", "mean": BITS, "deviation": BITS},
            stats.lognorm(np.sqrt(np.log(2)), scale=BITS / np.sqrt(2)),
        ),
    ],
)
def test_with_fixed_cycles_the_small_tasks_are_sent(size, distribution):
    threshold = 0.9 * BITS
    just_enough = RATE * distribution.expect(lambda bits: bits, ub=threshold)
    found = watts({"job": {"cycles": 1e8}}, size=size, channel=cable(just_enough), cpu=ONE_NANOJOULE_A_CYCLE)
    exact = RATE * distribution.sf(threshold) * 1e8 * 1e-9
    assert 0.99 * exact < found < 1.001 * exact  # the sizes are sampled, to about 0.1%


def test_a_trace_has_the_sizes_of_the_run(tmp_path):
    (tmp_path / "sizes.csv").write_text("time,size\n0,1000\n0.2,0\n0.4,9000\n0.6,1000\n5,1\n")
    arrivals = {"model": "trace", "file": tmp_path / "sizes.csv", "size": "size", "size_unit": "B"}
    device = {"arrivals": arrivals, "channel": cable(16_000), "cpu": ONE_NANOJOULE_A_CYCLE}
    assert watts({"job": {"cycles": 1e8}}, {"run.slots": 10}, **device) == pytest.approx(0.1, rel=GAP)


def test_a_trace_that_names_workloads_is_costed_by_those_and_not_by_the_mix(tmp_path):
    (tmp_path / "tasks.csv").write_text("time,size,kind\n0,8000,light\n0.2,80000,heavy\n0.4,8000,light\n0.6,16000,\n")
    arrivals = {"model": "trace", "file": tmp_path / "tasks.csv", "workload": "kind"}
    mix = {"light": {"cycles_per_bit": 100}, "heavy": {"cycles_per_bit": 1000}, "absent": {"cycles_per_bit": 400}}
    cycles = 16_000 * 100 + 80_000 * 1000 + 16_000 * 500  # the last row has the mean of the three
    found = watts(mix, {"run.slots": 10}, arrivals=arrivals, cpu=ONE_NANOJOULE_A_CYCLE)
    assert found == pytest.approx(cycles * 1e-9, rel=GAP)


def test_devices_that_differ_only_in_phase_share_a_price():
    arrivals = {"model": "periodic", "period": 0.2, "size": BITS, "phase": "spread"}
    assert DeviceClasses(scenario({"job": {"cycles": 1e8}}, count=20, arrivals=arrivals)).count == 1


def test_every_cost_at_once_agrees_with_cvxpy():
    cp = pytest.importorskip("cvxpy")
    mix = {
        "model": {"cycles": 2e8, "fixed_time": 0.05, "result": 4e4, "server": {"cycles": 1e8, "fixed_time": 0.02}},
        "filter": {"cycles_per_bit": 1500, "threads": 2, "parallel": 0.6, "result_ratio": 1},
    }
    settings = {
        "radio": {"access": "fdma", "bandwidth": 1e6, "noise_density": 1e-20},
        "radio.downlink_rate": 2e6,
        "radio.receive_power": 0.3,
        "server": {"weight": 0.5, "cpu": CUBIC | {"cores": 2, "idle_power": 1}},
    }
    device = {"count": 2, "cpu": CUBIC | {"cores": 2}, "channel": {"model": "constant", "gain": 1e-14}}

    def cubic_power(gigacycles, held_cores):
        """Of two cores. At κ = 1e-27, a core draws the cube of its GHz."""
        power = cp.Variable(nonneg=True)
        return power, gigacycles <= cp.geo_mean(cp.hstack([power, 2 - held_cores]), [1, 2])

    sent = cp.Variable(2, nonneg=True)  # tasks per second at each device, by workload
    kept = RATE / 2 - sent
    filtering = 1500 * BITS * (2 * 0.4 + 0.6) / 1e9
    local, local_limit = cubic_power(kept @ [0.2, filtering], kept[0] * 0.05)
    server, server_limit = cubic_power(2 * sent @ [0.1, filtering], 2 * sent[0] * 0.02)
    sending = 0.5 * (cp.exp(np.log(2) * cp.sum(sent) * BITS / 5e5) - 1)  # Shannon's power on half of the band
    receiving = 0.3 * sent @ [4e4, BITS] / 2e6
    total = 2 * (local + sending + receiving) + 0.5 * (server + 1)
    optimum = cp.Problem(cp.Minimize(total), [kept >= 0, sending <= 0.5, local_limit, server_limit]).solve()
    assert (1 - GAP) * optimum < watts(mix, settings, **device) <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("policy", BUILTIN_POLICIES)
@pytest.mark.parametrize("access", ["fdma", "airtime"])
def test_no_built_in_policy_goes_below_the_floor(policy, access):
    mix = {
        "model": {"cycles": 1e8, "fixed_time": 0.02, "result": 4e4, "server": {"cycles": 5e7}},
        "filter": {"cycles_per_bit": 500, "threads": 2, "parallel": 0.6, "result_ratio": 1},
    }
    knobs = {"delay": 2, "V": 1e11}
    settings = {
        "run.slots": 3000,
        "policy": {"name": policy}
        | {key: value for key, value in knobs.items() if key in parameter_names(policy, Path())},
        "workloads.model.deadline": 2,
        "workloads.filter.deadline": 2,
        "radio": {"access": access, "bandwidth": 2e6, "downlink_rate": 4e6, "receive_power": 0.3},
        "server": {"weight": 0.2, "cpu": CUBIC | {"cores": 4, "idle_power": 0.2}},
    }
    cpu = {"cores": 2, "steps": [6e8, 1.2e9], "busy_power": [[0.4, 0.5], [0.9, 1.4]], "idle_power": 0.1}
    size = {"distribution": "exponential", "mean": BITS}
    loaded = scenario(mix, settings, size=size, count=2, cpu=cpu, channel={"model": "rayleigh", "distance": 150})
    summary = summarise(loaded)
    assert summary["tasks"]["pending"] < 0.02 * summary["tasks"]["submitted"]  # or it saved by leaving work undone
    assert summary["weighted_power_w"] > power_floor(loaded)["weighted_power_w"]
