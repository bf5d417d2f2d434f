"""The bound in a network, against scenarios without one, closed forms and simulated policies."""

import json

import numpy as np
import pytest
from scipy import stats

from edgeloop import InputError, load_scenario
from edgeloop.experiments.bound import bands
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.simulator import summarise
from tests.commands import edgeloop
from tests.network.layouts import MIDWAY, two_cells

pytest.importorskip("numba")

GAP = 3e-3  # the search aims at 0.2%
CYCLES_PER_BIT = 737.5
LOCAL_RATE = 1e9 / CYCLES_PER_BIT
NOISE = 10**-20.4 * 1e7
MEAN_GAIN = 1e-4 * 150.0**-4
GROUP = load_scenario("paper").document["devices"]["mobile"]
ALONE = {"devices.mobile.count": 1, "devices.mobile.position": [150, 0]}
CROWD = {"devices.mobile.count": 1001, "devices.mobile.position": {"area": [[0, 0], [300, 300]]}, "run.slots": 2}


def floor(settings, scenario="paper"):
    return power_floor(load_scenario(scenario, settings))


def watts(settings, scenario="paper"):
    return floor(settings, scenario)["weighted_power_w"]


def most_sent(settings):
    """In bit/s, by one device with more work than it can be rid of."""
    overload = {"devices.mobile.arrivals.max": 4e6, "server.cpu.cores": 256}
    return floor(ALONE | overload | settings)["servable_load"] * 2e9 - LOCAL_RATE


def shannon(gain):
    return 1e7 * np.log2(1 + 0.5 * gain / NOISE)


@pytest.mark.parametrize("weight", [0, 0.02])
def test_two_copies_far_apart_need_twice_the_power(weight):
    devices = {"west": GROUP | {"position": [150, 0]}, "east": GROUP | {"position": [10_150, 0]}}
    both = watts(two_cells(10_000) | {"devices": devices, "server.weight": weight})
    assert both == pytest.approx(2 * watts({"server.weight": weight}), rel=0.01)


def test_positions_count_as_their_distances_do():
    around = [[150, 0], [0, 150], [-90, 120], [120, -90], [0, -150]]
    assert watts({"devices.mobile.position": around}) == pytest.approx(watts({}), rel=GAP)


def test_a_device_takes_the_better_of_two_fading_channels_and_not_both():
    better_of_two = -np.log1p(-np.sqrt((np.arange(10_000) + 0.5) / 10_000))
    assert most_sent(two_cells()) == pytest.approx(shannon(MEAN_GAIN * better_of_two).mean(), rel=GAP)


def test_a_search_that_is_cut_short_only_lowers_the_floor(monkeypatch):
    settings = two_cells() | ALONE | {"devices.mobile.count": 2}
    searched = watts(settings)
    monkeypatch.setattr(bands, "_SEARCH_LIMIT", 0)
    assert 0.5 * searched < watts(settings) < 0.99 * searched


@pytest.mark.parametrize("position", [{"devices.mobile.position": [150, 0]}, {}])
def test_rician_fading_has_its_ergodic_capacity(position):
    settings = {"devices.mobile.channel.model": "rician", "devices.mobile.channel.k_factor": 3}
    overload = {"devices.mobile.count": 1, "devices.mobile.arrivals.max": 4e6, "server.cpu.cores": 256}
    capacity = stats.rice(np.sqrt(6), scale=np.sqrt(1 / 8)).expect(lambda amplitude: shannon(MEAN_GAIN * amplitude**2))
    servable = floor(overload | settings | position)["servable_load"]
    assert servable * 2e9 - LOCAL_RATE == pytest.approx(capacity, rel=GAP)


def test_a_moving_device_is_followed_and_each_access_point_has_its_own_band():
    drive = {"model": "waypoints", "points": [[50, 0], [250, 0]], "speed": 20}
    mobile = GROUP | {"count": 1, "mobility": drive, "channel": {"model": "path-loss"}}
    settings = two_cells() | {"access_points.east.bandwidth": "2 MHz", "server.cpu.cores": 256}
    settings |= {"devices": {"mobile": mobile}, "devices.mobile.arrivals": {"model": "uniform", "max": 4e6}}
    x = np.linspace(50, 250, 10_000)
    best = np.maximum(shannon(1e-4 * x**-4), shannon(5e-4 * (300 - x) ** -4) / 5)
    assert floor(settings)["servable_load"] * 2e9 - LOCAL_RATE == pytest.approx(best.mean(), rel=GAP)


def test_unlike_servers_share_the_work_at_one_marginal_power():
    wired = {"radio.access": "airtime", "devices.mobile.channel": {"model": "wired", "rate": 1e9}}
    servers = {"servers": {"dear": {"weight": 4}, "cheap": {"weight": 1}}, "devices.mobile.arrivals.max": 2000}
    cores = 5 + 8 + 8 / 2  # at four times the weight, a core runs at half the clock
    assert watts(wired | servers) == pytest.approx(cores * 1e-27 * (5e6 * CYCLES_PER_BIT / cores) ** 3, rel=GAP)


def test_a_server_that_shares_equally_may_run_threads_on_one_core():
    threads = {"workloads.fft": {"cycles_per_bit": 297, "threads": 4, "parallel": 0.5}}
    settings = threads | {"servers.edge.cpu": {"cores": 4, "max_frequency": 5e8, "kappa": 0}}
    arriving = 50 * 3 * 3.5e6 * 297 * 100 / 110
    assert floor(settings, "tang-wong")["servable_load"] == pytest.approx((50 * 2.5e9 + 20 * 5e8) / arriving, rel=GAP)


@pytest.mark.parametrize("workload", ["fluid", "fft"])
def test_bernoulli_arrivals_that_end_count_at_their_mean_over_the_run(workload):
    lonely = {"count": 1, "channel": {"model": "constant", "gain": 0}, "workload": workload}
    group = GROUP | lonely | {"arrivals": {"model": "bernoulli", "probability": 0.1, "size": 8000}}
    devices = {"steady": group, "brief": group | {"arrivals_until": "5 s"}}
    cycles = 100 * 8000 * CYCLES_PER_BIT
    assert watts({"devices": devices}) == pytest.approx(1e-27 * (cycles**3 + (cycles / 2) ** 3), rel=GAP)


def test_results_come_down_from_the_best_access_point():
    results = {"workloads.edges.result_ratio": 1, "radio.receive_power": 0.5, "radio.downlink_rate": 1e8}
    quick = watts(results, "handover")
    assert watts(results | {"radio.downlink_rate": 1e6}, "handover") > 1.01 * quick
    assert watts(results | {"access_points.west.downlink_rate": 1e6}, "handover") == pytest.approx(quick, rel=GAP)


@pytest.mark.long
def test_a_patient_policy_comes_close_from_above():
    scenario = load_scenario("paper", MIDWAY | {"policy.V": 3e10, "run.slots": 30_000})
    assert 0.99 < summarise(scenario)["weighted_power_w"] / power_floor(scenario)["weighted_power_w"] < 1.05


@pytest.mark.long
@pytest.mark.parametrize("policy", ["target-latency", "earliest-finish", "max-performance"])
def test_no_policy_goes_below_it_with_whole_tasks(policy):
    scenario = load_scenario("handover", {"policy.name": policy})
    assert summarise(scenario)["weighted_power_w"] > power_floor(scenario)["weighted_power_w"]


def test_a_network_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r"1,001 devices that differ.*lower a count"):
        floor(two_cells() | CROWD)


@pytest.mark.long
def test_a_comparison_does_without_the_floor_and_passes_on_the_new_parameters(tmp_path):
    settings = two_cells() | CROWD
    (tmp_path / "crowd.toml").write_text(load_scenario("paper", settings).to_toml())
    flags = ["--policy=lyapunov", "--policy=max-performance", "--over=policy.association=best,strongest"]
    flags += ["--set=policy.V=1e9", "--set=policy.objective=min-max", "--seeds=1", "--jobs=1", "--json"]
    found = json.loads(edgeloop("compare", "crowd.toml", *flags, cwd=tmp_path, timeout=900).stdout)
    assert found["floor_w"] is None
    assert [row["policy.association"] for row in found["table"]] == ["best", "strongest", None]
    assert [row["seeds"] for row in found["table"]] == [1, 1, 1]
