"""Tasks to which an arrival trace gives cycles and deadlines of their own."""

import msgpack
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import edgeloop
from edgeloop.experiments.bound.floor import power_floor
from edgeloop.experiments.knobs import deadlines_of
from edgeloop.experiments.simulator import Simulator
from edgeloop.model.arrivals import ANY_WORKLOAD, SizeTrace
from edgeloop.policies.registry import BUILTIN_POLICIES
from edgeloop.protocol.codec import Malformed, decode
from tests.lab import Lab
from tests.loop.test_same_answer import DROPPING, EVERY_COST, POLICIES, assert_same_run
from tests.traced.devices import (
    CUBIC,
    KAPPA,
    assert_refused_without,
    one_device,
    policy_settings,
    task_trace,
    with_tasks,
)

NAN = np.nan
BITS = 8e4  # 10 ms on the cable
LOCAL = {"policy": {"name": "random", "offload": 0}}
OFFLOADED = {"policy": {"name": "random", "offload": 1}}
JOB = {"cycles": 2e7, "cycles_per_bit": 1000}  # 1e8 cycles in all


def scenario_of(trace, settings, job=JOB, **group):
    base = {"workloads.reverse": job, "run.clock": "lockstep", "run.slots": 40}
    return with_tasks(one_device(base | settings, workload="reverse", **group), trace)


def tasks_of(run):
    order = np.argsort(run.tasks["arrival_s"])
    return {name: column[order] for name, column in run.tasks.items()}


def many_tasks(seconds, rate, seed=0):
    """Sizes, cycles and deadlines vary apart from each other, and a fifth of each column is left to the workload."""
    random = np.random.default_rng(seed)
    count = int(seconds * rate)

    def with_gaps(values):
        return np.where(random.random(count) < 0.2, NAN, values)

    return task_trace(
        times=np.sort(random.uniform(0, seconds, count)),
        bits=random.uniform(0.2, 1.8, count) * BITS * (random.random(count) > 0.05),
        cycles=with_gaps(random.exponential(4e7, count) * (random.random(count) > 0.05)),
        deadlines=with_gaps(random.uniform(0.05, 0.8, count)),
    )


def test_a_rows_cycles_replace_the_workloads_but_threads_and_fixed_time_stay():
    job = JOB | {"threads": 2, "parallel": 0.8, "fixed_time": "5 ms"}
    trace = task_trace([0.03, 1.03, 2.03], BITS, cycles=[5e8, NAN, 0])
    run = edgeloop.simulate(scenario_of(trace, LOCAL, job, cpu=CUBIC | {"cores": 2}))
    assert tasks_of(run)["latency_s"] == pytest.approx([0.5 * 0.6 + 0.005, 0.1 * 0.6 + 0.005, 0.005])


@pytest.mark.parametrize(
    ("job", "server_cycles"),
    [
        (JOB, [4e8, 1e8]),
        (JOB | {"server": {"cycles": 2.5e7, "cycles_per_bit": 0}}, [1e8, 2.5e7]),
        ({"cycles_per_bit": 0, "fixed_time": 1e-9}, [4e8, 0]),
    ],
)
def test_the_server_keeps_its_workloads_ratio_of_cycles(job, server_cycles):
    run = edgeloop.simulate(scenario_of(task_trace([0.03, 1.03], BITS, cycles=[4e8, NAN]), OFFLOADED, job))
    assert tasks_of(run)["latency_s"] == pytest.approx(0.01 + np.array(server_cycles) / 2e9, abs=1e-8)


def test_each_of_a_long_queue_keeps_its_own_cycles():
    """There are more than the simulator's tables have room for at first."""
    cycles = 1e5 * np.arange(1, 201)
    run = edgeloop.simulate(scenario_of(task_trace(1e-3 * np.arange(200), BITS, cycles=cycles), LOCAL))
    assert tasks_of(run)["running_s"] == pytest.approx(cycles / 1e9, abs=2e-9)


def test_a_rows_deadline_replaces_the_workloads_and_the_groups():
    trace = task_trace([0, 1, 2], BITS, deadlines=[0.05, NAN, 0.5])
    run = edgeloop.simulate(scenario_of(trace, LOCAL, JOB | {"deadline": 0.2}, deadline=0.01))
    assert tasks_of(run)["deadline_s"].tolist() == [0.05, 0.2, 0.5]
    assert run.summary["on_time"] == pytest.approx(2 / 3)


def test_deadlines_from_a_trace_alone_order_the_queue_and_drop_tasks():
    """Each takes 100 ms. The second has no deadline, and the last is dropped while it runs."""
    trace = task_trace([0, 0.01, 0.02, 0.03], BITS, deadlines=[1, NAN, 0.9, 0.12])
    settings = LOCAL | {"run.queue_order": "deadline", "run.late_tasks": "drop"}
    run = edgeloop.simulate(scenario_of(trace, settings))
    assert tasks_of(run)["latency_s"] == pytest.approx([0.1, 0.34, 0.23, 0.12])
    assert tasks_of(run)["outcome"].tolist() == ["completed_local"] * 3 + ["failed"]


def test_a_policy_sees_each_tasks_own_figures():
    job = JOB | {"server": {"cycles": 5e7, "cycles_per_bit": 0}}
    scenario = scenario_of(task_trace([0], BITS, cycles=6e8, deadlines=0.7), {}, job)
    simulator = Simulator(scenario, shows_tasks=True)
    simulator.step(edgeloop.make_policy(scenario).decide(simulator.observe()))
    assert simulator.observe().tasks[["cycles", "server_cycles", "deadline"]].tolist() == [(6e8, 3e8, 0.7)]


def test_the_mean_l_is_all_the_cycles_over_all_the_bits():
    workloads = {"reverse": JOB | {"server": {"cycles": 5e7, "cycles_per_bit": 0}}, "fft": {"cycles_per_bit": 100}}
    scenario = one_device({"workloads": workloads}, workload=["reverse", "fft"])
    trace = task_trace(range(4), [BITS, 2 * BITS, BITS, 0], cycles=[4e8, NAN, 2e8, 9e9])
    system = with_tasks(scenario, trace.with_workloads(np.array([0, 1, ANY_WORKLOAD, 0]))).system
    assert system.cycles_per_bit == pytest.approx([(4e8 + 1.6e7 + 2e8) / (4 * BITS)])
    assert system.server_cycles_per_bit == pytest.approx([(2e8 + 1.6e7 + (1e8 + 2e8) / 2) / (4 * BITS)])


@pytest.mark.parametrize(
    "settings",
    [
        POLICIES["lyapunov-improved"] | {"devices.camera.arrivals_until": "2 s"},
        POLICIES["target-delay"],
        {"policy.name": "target-latency"},
        DROPPING | {"policy.name": "random"},
    ],
    ids=["lyapunov-improved", "target-delay", "target-latency", "dropping"],
)
def test_lockstep_equals_the_simulator_task_by_task(settings, tmp_path):
    mixed = {"devices.camera.workload": ["edges", "fft"], "run.clock": "lockstep", "run.slots": 40}
    scenario = with_tasks(edgeloop.load_scenario("demo", EVERY_COST | mixed | settings), many_tasks(4, 12), "camera")
    simulated = edgeloop.simulate(scenario)
    of_the_trace = simulated.tasks["outcome"][simulated.tasks["device"] == "camera-0"]
    assert "completed_remote" in of_the_trace
    assert_same_run(Lab(scenario, folder=tmp_path).start().finish(), simulated)


@pytest.mark.parametrize(("settings", "seconds"), [(LOCAL, [0.4, 0.1]), (OFFLOADED, [0.21, 0.06])])
def test_in_real_time_tasks_take_their_own_cycles(settings, seconds, tmp_path):
    trace = task_trace([0.53, 1.53], BITS, cycles=[4e8, NAN], deadlines=[0.15, 0.15])
    run = Lab(scenario_of(trace, settings | {"run.clock": "realtime"}), folder=tmp_path).start().finish()
    assert tasks_of(run)["latency_s"] == pytest.approx(seconds, abs=0.005)
    assert run.summary["on_time"] == 0.5


def test_a_task_keeps_its_figures_when_its_agent_restarts(tmp_path):
    trace = task_trace([0.1], BITS, cycles=3e9, deadlines=20)
    lab = Lab(scenario_of(trace, LOCAL | {"run.clock": "realtime", "run.slots": 80}), folder=tmp_path).start()
    device = lab.devices[0]
    lab.run(5, until=lambda: device.disk.tasks)
    device.kill()
    lab.start(device)
    tasks = lab.finish().tasks
    assert tasks["running_s"] == pytest.approx([3], abs=0.01)
    assert tasks["deadline_s"].tolist() == [20]


@pytest.mark.parametrize("column", ["cycles", "deadlines"])
def test_an_older_agent_is_refused(column):
    assert_refused_without(f"{column} in traces", scenario_of(task_trace([0], BITS, **{column: 1}), {}))


@pytest.mark.parametrize(
    ("cycles", "deadlines"),
    [([-1], []), ([np.inf], []), ([1, 2], []), ([], [0]), ([], [np.inf]), ([], [-np.inf]), ([], [1, 2])],
)
def test_a_bad_column_is_not_taken_from_the_network(cycles, deadlines):
    columns = [np.array(column, "<f8").tobytes() for column in ([0], [BITS], [], cycles, deadlines)]
    with pytest.raises(Malformed, match="needs a value for each time"):
        decode(msgpack.packb([1, ["SizeTrace", *columns]]), SizeTrace)


def test_fluid_work_takes_neither_column():
    with pytest.raises(ValueError, match="fluid work"):
        with_tasks(one_device(), task_trace([0], BITS, deadlines=1))


def test_target_latency_holds_deadlines_that_only_a_trace_gives():
    deadlines = np.resize([0.3, 0.6], 240)
    trace = task_trace(0.5 * np.arange(240), BITS, cycles=np.resize([5e7, 1e8, 2e8], 240), deadlines=deadlines)
    out_of_reach = {"channel": {"model": "constant", "gain": 0}}
    scenario = scenario_of(trace, {"policy": {"name": "target-latency"}, "run.slots": 1200}, **out_of_reach)
    summary = edgeloop.simulate(scenario).summary
    at_the_top_clock = KAPPA * 1e9**2 * trace.cycles.sum() / 120
    assert deadlines_of(scenario) == {0.3, 0.6}
    assert summary["on_time"] >= 0.94
    assert summary["weighted_power_w"] < 0.7 * at_the_top_clock


def test_the_floor_offloads_the_tasks_with_many_cycles_to_a_bit():
    """The cable carries half of the tasks. The mean task would leave 4e8 cycles a second to the CPU, and not 1e8."""
    trace = task_trace(np.arange(100) / 10, BITS, cycles=np.resize([2e7, 1.4e8], 100))
    scenario = scenario_of(trace, {"run.slots": 100}, channel={"model": "wired", "rate": 5 * BITS})
    assert power_floor(scenario)["weighted_power_w"] == pytest.approx(KAPPA * 1e8**3, rel=3e-3)


def test_the_floor_is_just_under_the_best_split_of_many_unlike_tasks():
    trace = many_tasks(seconds=100, rate=10)
    cable_rate = 3 * BITS
    job = JOB | {"server": {"cycles": 1e7, "cycles_per_bit": 500}}
    settings = {"run.slots": 1000, "server.weight": 1, "server.cpu.kappa": 16 * KAPPA}
    scenario = scenario_of(trace, settings, job, channel={"model": "wired", "rate": cable_rate})

    bits = trace.values[trace.values > 0]
    own = trace.cycles[trace.values > 0]
    cycles = np.where(np.isnan(own), 2e7 + 1000 * bits, own)
    order = np.argsort(-cycles / bits)  # the best to offload come first
    sent = np.cumsum(bits[order]) / 100
    offloaded_hertz = np.cumsum(cycles[order]) / 100

    def watts(rate):
        hertz = np.interp(rate, sent, offloaded_hertz)
        return KAPPA * (offloaded_hertz[-1] - hertz) ** 3 + 4 * 16 * KAPPA * (hertz / 2 / 4) ** 3

    best = minimize_scalar(watts, bounds=(0, cable_rate)).fun
    assert 0.95 * best < power_floor(scenario)["weighted_power_w"] <= best


@pytest.mark.long
def test_no_built_in_policy_goes_below_the_floor():
    def scenario(policy):
        settings = {"run.slots": 2000, "server.weight": 0.5} | policy_settings(policy)
        return scenario_of(many_tasks(seconds=200, rate=10), settings)

    floor = power_floor(scenario("lyapunov"))["weighted_power_w"]
    for policy in BUILTIN_POLICIES:
        summary = edgeloop.simulate(scenario(policy)).summary
        assert summary["tasks"]["pending"] < 0.02 * summary["tasks"]["submitted"], policy
        assert summary["weighted_power_w"] > floor, policy
