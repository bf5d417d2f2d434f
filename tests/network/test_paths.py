"""What a handover, a backhaul and a shared server cost, in round numbers; and what a policy may decide."""

from dataclasses import replace

import numpy as np
import pytest

import edgeloop
from tests.lab import balanced
from tests.network.layouts import MIDWAY, TOWN, two_cells
from tests.tasks.scripted import GHZ, ONE_CORE, SLOT, exactly, latencies

RATE = 1e6  # bit/s, of every radio
ONE_TASK = {"model": "periodic", "period": "1 h", "size": "40 kbit"}  # it crosses in 40 ms
SATURATED = {"model": "periodic", "period": SLOT, "size": "1 Mbit"}


class Steering:
    """All work is offloaded, at full speed. The paths are by slot, and the last holds."""

    sees_network = True

    def __init__(self, scenario, access_points=(0,), servers=(0,)):
        self._speeds = edgeloop.make_policy(scenario.with_settings({"policy": {"name": "max-performance"}}))
        self._system = scenario.system
        self._script = (access_points, servers)
        self._slot = 0

    def decide(self, observation):
        count = len(observation.gain)
        access_point, server = (np.full(count, values[min(self._slot, len(values) - 1)]) for values in self._script)
        self._slot += 1
        return replace(
            self._speeds.decide(observation),
            device_frequency=np.zeros(count),
            tx_power=self._system.max_tx_power,
            share=np.where(self._system.wired, 1, 1 / count),
            access_point=access_point,
            server=server,
        )


class OneServer:
    """As a user wrote it for the first release."""

    def __init__(self, scenario, **orders):
        self._system = scenario.system
        self._orders = orders

    def decide(self, observation):
        system = self._system
        return edgeloop.Decision(
            device_frequency=system.max_frequency,
            tx_power=system.max_tx_power,
            share=np.full(system.device_count, 1 / system.device_count),
            server_bits=np.zeros(system.device_count),
            core_frequency=system.core_max_frequency,
            **self._orders,
        )


class Faulty:
    sees_network = True

    def __init__(self, scenario, **changes):
        self._policy = edgeloop.make_policy(scenario.with_settings({"policy": {"name": "max-performance"}}))
        self._changes = changes

    def decide(self, observation):
        return replace(self._policy.decide(observation), **self._changes)


def steered(script, group, settings=None, slots=10):
    device = {"cpu": ONE_CORE, "channel": {"model": "constant", "gain": "-60 dB"}, "cycles_per_bit": 1000} | group
    tables = {
        "run": {"slot": SLOT, "slots": slots},
        "policy": {"name": f"{__file__}:Steering", **script},
        "radio": {"access": "airtime", "top_rate": RATE},
        "server": {"cpu": ONE_CORE},  # it runs 40 kbit in 10 ms
        "devices": {"own": device},
    }
    return edgeloop.simulate(edgeloop.load_scenario("paper", tables | two_cells() | (settings or {})))


@pytest.mark.parametrize(("server", "expected"), [(0, 0.05), (1, 0.05 + 2 * 0.07), (2, 0.05 + 2 * 0.3)])
def test_a_task_crosses_the_backhaul_both_ways_unless_its_server_is_the_access_points_own(server, expected):
    settings = {"backhaul.delay": "70 ms", "servers.cloud.delay": "300 ms"}
    run = steered({"servers": [server]}, {"workload": "fft", "arrivals": ONE_TASK}, settings)
    assert latencies(run) == exactly([expected])


def test_a_task_keeps_the_server_that_it_set_out_for_and_a_nearer_result_overtakes_it():
    arrivals = ONE_TASK | {"period": "150 ms", "phase": "80 ms"}
    group = {"workload": "fft", "arrivals": arrivals, "arrivals_until": "300 ms"}
    run = steered({"servers": [1, 0]}, group, {"backhaul.delay": "300 ms"})
    assert latencies(run) == exactly([0.65, 0.05])
    assert run.slots["outstanding_bits"][3, 0] == pytest.approx(40_000)  # the second has ended by then


def test_a_backhaul_adds_its_round_trip_to_the_mean_delay_of_fluid_work():
    group = {"arrivals": ONE_TASK | {"period": SLOT}, "arrivals_until": "2 s"}
    near, far = (steered({"servers": [server]}, group, {"backhaul.delay": "170 ms"}, slots=120) for server in (0, 1))
    assert far.summary["mean_delay_s"] - near.summary["mean_delay_s"] == pytest.approx(0.34)


@pytest.mark.parametrize("access", [{}, {"radio": {"bandwidth": "1 MHz"}}], ids=["airtime", "fdma"])
def test_devices_share_a_backhauls_rate(access):
    group = {"arrivals": SATURATED, "count": 2}
    near, far = (steered({"servers": [server]}, group, access | {"backhaul.rate": RATE / 4}) for server in (0, 1))
    assert near.slots["offloaded_bits"][5].sum() > 0.99 * RATE * SLOT
    np.testing.assert_allclose(far.slots["offloaded_bits"][5], RATE / 8 * SLOT)


def test_a_task_and_its_result_keep_to_the_rate_of_their_own_backhaul():
    settings = {"servers.east.rate": RATE / 10, "workloads.fft.result": "20 kbit"}
    run = steered({"servers": [1, 0]}, {"workload": "fft", "arrivals": ONE_TASK}, settings)
    assert latencies(run) == exactly([0.4 + 0.01 + 0.2])
    assert [server["served_bits"] for server in run.summary["servers"].values()] == pytest.approx([0, 40_000])


def test_links_that_only_stand_ready_take_nothing_of_a_backhaul():
    cable = {"workload": "fft", "cpu": ONE_CORE, "channel": {"model": "wired", "rate": RATE}}
    settings = {"servers.east.rate": RATE / 10, "devices.idle": cable | {"count": 4, "arrivals": {"model": "none"}}}
    run = steered({"servers": [1]}, cable | {"arrivals": ONE_TASK}, settings)
    assert latencies(run) == exactly([0.41])


def test_a_handover_silences_the_radio_for_its_time_and_then_takes_the_other_band():
    settings = {"radio.handover": "130 ms", "access_points.east.top_rate": 2 * RATE}
    run = steered({"access_points": [0, 0, 0, 1]}, {"arrivals": SATURATED}, settings)
    np.testing.assert_allclose(run.slots["offloaded_bits"][2:6, 0], np.array([1, 0, 1.4, 2]) * RATE * SLOT)
    np.testing.assert_allclose(run.slots["modelled_radio_power_w"][2:6, 0], [0.5, 0, 0.35, 0.5])
    assert run.summary["handovers"] == run.summary["devices"]["own-0"]["handovers"] == 1


def test_each_server_counts_with_its_own_weight():
    run = steered({}, {"arrivals": SATURATED, "weight": 0}, {"servers.west.weight": 1, "servers.east.weight": 0.5})
    assert [server["power_w"] for server in run.summary["servers"].values()] == pytest.approx([64, 64])
    assert (run.summary["server_power_w"], run.summary["weighted_power_w"]) == pytest.approx((128, 96))
    assert run.slots["applied_core_frequency_hz"][0].tolist() == [4 * GHZ, 4 * GHZ]


@pytest.mark.parametrize("policy", ["lyapunov", "lyapunov-improved", "equal-bandwidth", "max-performance"])
def test_no_work_is_lost_among_more_servers_than_a_device_weighs(policy):
    settings = TOWN | {
        "devices.camera.workload": "fluid",
        "backhaul": {},
        "servers.cloud.delay": 0,
        "policy.name": policy,
    }
    run = edgeloop.simulate(edgeloop.load_scenario("demo", settings))
    assert balanced(run.summary["tasks"])
    assert run.summary["tasks"]["pending"] < 0.1 * run.summary["tasks"]["submitted"]
    fluid = {name: run.slots[name][:, 0] for name in ("offloaded_bits", "served_bits", "server_backlog_bits", "server")}
    assert len(set(fluid["server"])) > 3 or policy == "max-performance"  # which has no cause to change
    waiting = fluid["offloaded_bits"][:-1].sum() - fluid["served_bits"][:-1].sum()
    assert fluid["server_backlog_bits"][-1] == pytest.approx(waiting, abs=1e-3)


def test_a_one_server_policy_runs_on_one_server_and_its_devices_follow_the_strongest_signal():
    mobility = {"model": "waypoints", "points": [[0, 10], [300, 10]], "speed": 1000}
    settings = {"access_points": two_cells()["access_points"], "devices.mobile.mobility": mobility, "run.slots": 300}
    settings["policy"] = {"name": f"{__file__}:OneServer"}
    for handover, distance in ((0, 150), ("1 ms", 300 / (1 + 2**-0.25))):  # where the other is twice as strong
        run = edgeloop.simulate(edgeloop.load_scenario("paper", settings | {"radio.handover": handover}))
        assert run.slots["x_m"][run.slots["handover"] == 1] == pytest.approx([distance] * 5, abs=1.1)


def test_a_one_server_policy_is_told_why_it_cannot_run_on_more():
    scenario = edgeloop.load_scenario("paper", MIDWAY | {"policy": {"name": f"{__file__}:OneServer"}})
    with pytest.raises(edgeloop.InputError, match=r"OneServer is written for one server.* has 2.*sees_network"):
        edgeloop.simulate(scenario)
    scenario = edgeloop.load_scenario("paper", {"policy": {"name": f"{__file__}:OneServer", "server": [0] * 5}})
    with pytest.raises(edgeloop.RunError, match="only for a policy that has `sees_network = True`"):
        edgeloop.simulate(scenario)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"access_point": [0] * 9 + [2]}, r"access_point\[9\] is not among"),
        ({"server": [-1] * 10}, r"server\[0\] is not among"),
        ({"server": [0.5] * 10}, "server may hold only indices"),
        ({"server": 0}, "server has the shape"),
        ({"access_point": [1] * 10, "share": [0.2] * 10}, "more than 1 on the access point 'east'"),
        ({"server_bits": [0] * 10}, r"needs the shape \(10, 2\)"),
        ({"server_bits": [[0, 1e4]] * 10}, "more cycles than core_frequency gives at the server 'east'"),
    ],
)
def test_a_path_that_is_not_on_offer_is_refused(changes, message):
    scenario = edgeloop.load_scenario("paper", MIDWAY | {"policy": {"name": f"{__file__}:Faulty", **changes}})
    with pytest.raises(edgeloop.RunError, match=message):
        edgeloop.simulate(scenario)
