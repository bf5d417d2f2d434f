"""Whatever a policy decides, the engine loses and invents nothing: no task, no bit, no time and no energy."""

import numpy as np
import pytest

import edgeloop
from tests.tasks.scripted import GHZ, LINK_RATE, ONE_CORE, SLOT, TASK_BITS, device, scenario

SEEDS = range(25)
WILD_SLOTS = 150  # with arrivals, and decisions at random
CALM_SLOTS = 500  # after those, with everything at its top: enough to finish any backlog
TIME_PARTS = ["waiting_s", "sending_s", "server_waiting_s", "running_s", "returning_s"]
NANOSECONDS = 1e9
IDLE_WATTS = 1.0
WATTS_PER_CORE = 2.0
TOP_CLOCK = 2 * GHZ


def stepped_cpu(cores):
    """Each busy core adds the same at either step, so the energy follows from the tasks' running times."""
    busy = IDLE_WATTS + WATTS_PER_CORE * cores
    return {"cores": cores, "steps": [GHZ, TOP_CLOCK], "busy_power": [busy, busy], "idle_power": IDLE_WATTS}


def random_run(seed, folder):
    random = np.random.default_rng(seed)

    def wild_then_top(top):
        levels = random.choice([0, 1e-6, 0.1, 0.5, 1], WILD_SLOTS) * top
        return [*levels[np.sort(random.integers(WILD_SLOTS, size=WILD_SLOTS))].tolist(), top]  # some last a while

    devices = {}
    for name in ("cubic", "stepped", "other"):
        count = random.integers(1, 150)
        times = np.sort(random.uniform(0, WILD_SLOTS * SLOT, count)).round(random.choice([1, 6]))  # some on an edge
        sizes = 8 * np.ceil(random.exponential(TASK_BITS / 8, count))
        np.savetxt(folder / f"{name}.csv", np.column_stack([times, sizes]), "%f", ",", header="time,size", comments="")
        cores = int(random.integers(1, 5))
        cable = {"model": "wired", "rate": LINK_RATE, "delay": random.choice([0, 0.13]), "downlink_rate": 2e6}
        devices[name] = device(
            arrivals={"model": "trace", "file": folder / f"{name}.csv"},
            cpu=ONE_CORE | {"cores": cores} if name == "cubic" else stepped_cpu(cores),
            channel=cable,
        )
    job = {
        "cycles": random.uniform(0, 2e8),
        "cycles_per_bit": random.uniform(0, 1000),
        "fixed_time": random.choice([0, 0.02]),
        "threads": int(random.integers(1, 4)),
        "parallel": random.random(),
        "result_ratio": random.choice([0, 1]),
    }
    server_cores = int(random.integers(2, 5))
    script = {
        "frequency": wild_then_top(TOP_CLOCK),
        "share": wild_then_top(1),
        "server_frequency": wild_then_top(TOP_CLOCK),
    }
    settings = {"server.cpu": stepped_cpu(server_cores)}
    return edgeloop.simulate(scenario(devices, job, script, WILD_SLOTS + CALM_SLOTS, settings))


@pytest.fixture(scope="module", params=SEEDS)
def run(request, tmp_path_factory):
    return random_run(request.param, tmp_path_factory.mktemp("traces"))


def test_every_task_ends_exactly_once(run):
    counts = run.summary["tasks"]
    assert counts["pending"] == counts["failed"] == counts["refused"] == 0
    assert len(set(run.tasks["seed"])) == len(run.tasks["seed"]) == counts["submitted"] == len(run.task_arrivals)
    assert np.sort(run.tasks["arrival_s"]) == pytest.approx(np.sort(run.task_arrivals[:, 0]) * SLOT, abs=1e-9)


def test_the_backlogs_follow_from_what_came_and_went(run):
    slots = run.slots
    device_change = slots["arrived_bits"] - slots["local_bits"] - slots["offloaded_bits"]
    assert np.array_equal(np.diff(slots["device_backlog_bits"], axis=0), device_change[:-1])
    assert slots["served_bits"].sum(axis=0) == pytest.approx(slots["offloaded_bits"].sum(axis=0))
    assert not slots["server_backlog_bits"][-1].any()
    assert (
        run.summary["offloaded_bits"] == 8 * run.tasks["size_bytes"][run.tasks["outcome"] == "completed_remote"].sum()
    )


def test_the_parts_of_a_tasks_time_add_up_to_its_latency(run):
    nanoseconds = np.rint([run.tasks[part] * NANOSECONDS for part in TIME_PARTS])
    assert nanoseconds.min() >= 0
    assert np.array_equal(nanoseconds.sum(axis=0), np.rint(run.tasks["latency_s"] * NANOSECONDS))


def test_the_mean_delay_is_the_mean_latency_of_a_bit(run):
    of_a_bit = np.average(run.tasks["latency_s"], weights=run.tasks["size_bytes"])
    assert run.summary["mean_delay_s"] == pytest.approx(of_a_bit)


def test_the_energy_is_that_of_the_time_for_which_cores_were_held(run):
    tasks = run.tasks
    threads = run.scenario.devices[0].cost_of("job").device.threads

    def expected_watts(ran_there, cpu):
        core_seconds = tasks["running_s"][ran_there].sum() * min(threads, cpu[0].cores)
        return pytest.approx(IDLE_WATTS + WATTS_PER_CORE * core_seconds / run.summary["duration_s"])

    remote = tasks["outcome"] == "completed_remote"
    assert run.summary["server_power_w"] == expected_watts(remote, run.scenario.server_cpu)
    index = run.devices.index("stepped-0")
    local = ~remote & (tasks["device"] == "stepped-0")
    assert run.slots["modelled_cpu_power_w"][:, index].mean() == expected_watts(local, run.scenario.devices[index].cpu)
