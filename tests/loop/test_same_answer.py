"""The three state machines give the simulator's answer: exactly in lockstep, and closely in real time."""

import numpy as np
import pytest
from msgspec.structs import replace

import edgeloop
from edgeloop.protocol.capabilities import CONTINUOUS_TIME, own_capabilities
from edgeloop.protocol.messages import Hello, Report
from edgeloop.results.recorder import Recorder
from server_agent import dispatcher
from tests.lab import Lab, balanced
from tests.scenarios import AIRTIME, UNLIKE

WIRED = {"devices.mains.channel": {"model": "wired", "rate": "3 Mbit/s"}}
EVERY_COST = {
    "workloads.edges": {"cycles": 2e7, "cycles_per_bit": 300, "threads": 2, "parallel": 0.8, "result_ratio": 0.5},
    "workloads.fft": {"cycles_per_bit": 400, "fixed_time": "3 ms", "result": "2 kB", "server": {"cycles": 1e7}},
    "radio.delay": "35 ms",
    "radio.downlink_rate": "2 Mbit/s",
    "radio.receive_power": "80 mW",
    "server.cpu.idle_power": "2 W",
    "devices.camera.arrivals.phase": "spread",
    "devices.sensor.arrivals.size": {"distribution": "exponential", "mean": "4 kB"},
}
BESIDE_FLUID = {"devices.camera.workload": "fluid"}
TIMES = ["arrival_s", "latency_s", "waiting_s", "sending_s", "server_waiting_s", "running_s", "returning_s"]
POLICIES = {
    "lyapunov": {"policy.name": "lyapunov"},
    "lyapunov-improved": {},
    "max-performance": {"policy.name": "max-performance"},
    "target-delay": {"policy.name": "target-delay", "policy.delay": "300 ms"},
}
DEADLINES = {
    "devices.camera.deadline": "260 ms",
    "devices.sensor.deadline": "150 ms",
    "workloads.compress": {"deadline": "400 ms", "priority": 1},
}
DROPPING = DEADLINES | {"run.late_tasks": "drop", "run.queue_order": "deadline"}
WITH_DEADLINES = {
    "dropping": DROPPING,
    "earliest-finish": DEADLINES | {"policy.name": "earliest-finish"},
    "random": DROPPING | {"policy.name": "random"},
    "target-latency": DEADLINES | {"policy.name": "target-latency"},
    "target-latency, dropping": DROPPING | {"policy.name": "target-latency", "policy.on_time": 0.5},
}


def by_task(run):
    order = np.lexsort((run.tasks["seed"], run.tasks["device"]))
    return {name: column[order] for name, column in run.tasks.items()}


def assert_same_run(live, simulated):
    for column in simulated.slots.keys() - {"wait_s", "decide_s"}:
        np.testing.assert_allclose(live.slots[column], simulated.slots[column], rtol=1e-9, atol=1e-6, err_msg=column)
    assert live.summary["tasks"] == simulated.summary["tasks"]
    for name, device in simulated.summary["devices"].items():
        for key in ["task_latency_s", "energy_per_task_j", "oldest_pending_s"]:
            expected = None if device[key] is None else pytest.approx(device[key], rel=1e-9, abs=2.5e-9)
            assert live.summary["devices"][name][key] == expected, key
    live_tasks = by_task(live)
    simulated_tasks = by_task(simulated)
    for name in [
        "device",
        "workload",
        "size_bytes",
        "seed",
        "arrival_slot",
        "outcome",
        "error",
        "deadline_s",
        "priority",
    ]:
        np.testing.assert_array_equal(live_tasks[name], simulated_tasks[name], err_msg=name)
    for name in TIMES:
        np.testing.assert_allclose(live_tasks[name], simulated_tasks[name], rtol=0, atol=2.5e-9, err_msg=name)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("paper", UNLIKE | AIRTIME | WIRED),
        ("pi-lab", {"devices.pi.cycles_per_bit": 300}),
        ("demo", {}),
        ("demo", BESIDE_FLUID),
        *[("demo", EVERY_COST | policy) for policy in POLICIES.values()],
        *[("demo", EVERY_COST | settings) for settings in WITH_DEADLINES.values()],
    ],
    ids=["paper", "pi-lab", "demo", "beside fluid", *POLICIES, *WITH_DEADLINES],
)
def test_lockstep_equals_the_simulator_slot_by_slot_and_task_by_task(name, settings, tmp_path):
    scenario = edgeloop.load_scenario(name, settings | {"run.clock": "lockstep", "run.slots": 60})
    assert_same_run(Lab(scenario, folder=tmp_path).start().finish(), edgeloop.simulate(scenario))


def test_neither_slow_workers_nor_markers_in_parts_change_a_lockstep_run(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "_MOST_IN_A_MARKER", 1)
    scenario = edgeloop.load_scenario("demo", EVERY_COST | {"run.clock": "lockstep", "run.slots": 40})
    lab = Lab(scenario, folder=tmp_path)
    lab.execution_time = 3.0
    assert_same_run(lab.start().finish(), edgeloop.simulate(scenario))


def test_a_pause_after_the_last_slot_leaves_pending_tasks_pending(tmp_path):
    def hold_up_the_end(message):
        if isinstance(message, Report) and message.slot == 20:
            lab.controller.freeze(7)
        return message

    scenario = edgeloop.load_scenario("pi-lab", {"run.clock": "lockstep", "run.slots": 20, "policy.name": "local-only"})
    lab = Lab(scenario, folder=tmp_path)
    lab.tamper = hold_up_the_end
    run = lab.start().finish()
    assert run.summary["tasks"]["pending"] > 0
    assert_same_run(run, edgeloop.simulate(scenario))


@pytest.mark.parametrize("gap", [0.1, 0.7, 2.6])
def test_agents_from_an_earlier_run_take_part_in_lockstep(gap, tmp_path):
    lab = Lab(edgeloop.load_scenario("demo")).start().run(2)
    lab.controller.kill()
    lab.run(gap)
    lab.scenario = edgeloop.load_scenario("demo", {"run.clock": "lockstep", "run.slots": 20})
    lab.recorder = Recorder.create(lab.scenario, "lockstep", tmp_path)
    counts = lab.start(lab.controller).finish()["tasks"]
    assert counts == edgeloop.simulate(lab.scenario).summary["tasks"]
    assert len(edgeloop.load_run(tmp_path).tasks["workload"]) == counts["submitted"] - counts["pending"]


def test_with_one_agent_that_knows_no_markers_a_task_reaches_the_server_in_the_next_slot(tmp_path):
    def as_an_older_agent(message):
        if isinstance(message, Hello) and message.name == "sensor-0":
            return replace(message, capabilities=tuple(set(own_capabilities()) - {CONTINUOUS_TIME}))
        return message

    lab = Lab(edgeloop.load_scenario("demo", {"run.clock": "lockstep", "run.slots": 60}), folder=tmp_path)
    lab.tamper = as_an_older_agent
    run = lab.start().finish()
    remote = run.tasks["outcome"] == "completed_remote"
    assert remote.sum() > 50
    assert (run.tasks["latency_s"][remote] > lab.scenario.slot).all()
    assert balanced(run.summary["tasks"])


@pytest.mark.parametrize("policy", ["lyapunov-improved", "max-performance", "target-delay"])
def test_real_time_follows_the_simulator(policy, tmp_path):
    """The lab's workloads return what they please, so here the size of a result costs nothing.

    `lyapunov` gives the whole server to the longest queue, so the least jitter sends a short run another way.
    """
    settings = EVERY_COST | POLICIES[policy] | {"radio.downlink_rate": "1000 Gbit/s", "run.duration": "12 s"}
    lab = Lab(edgeloop.load_scenario("demo", settings), folder=tmp_path)
    lab.weather.delay = 2e-4
    run = lab.start().finish()
    live = run.summary
    simulated = edgeloop.simulate(lab.scenario).summary
    assert (live["slots"], live["late_slots"], live["arrived_bits"]) == (120, 0, simulated["arrived_bits"])
    for key in ("mean_delay_s", "device_power_w", "server_power_w"):
        assert live[key] == pytest.approx(simulated[key], rel=0.06), key
    assert live["task_latency_s"]["mean"] == pytest.approx(simulated["task_latency_s"]["mean"], rel=0.06)
    np.testing.assert_allclose(sum(run.tasks[part] for part in TIMES[2:]), run.tasks["latency_s"], rtol=0, atol=1e-12)
