"""The engine's rules, through the simulator. Each expected value is worked out by hand, with 100 ms slots."""

import numpy as np
import pytest

import edgeloop
from tests.tasks.scripted import (
    GHZ,
    LINK_RATE,
    ONE_CORE,
    SLOT,
    TASK_BITS,
    device,
    exactly,
    latencies,
    running_for,
    scenario,
)

FOUR_CORES = ONE_CORE | {"cores": 4}
# Its clock is always 1 GHz, so a lower frequency is only a smaller allowance.
ONE_STEP = {"cores": 1, "steps": [GHZ], "busy_power": [3.0], "idle_power": 1.0}
TIME_PARTS = ["waiting_s", "sending_s", "server_waiting_s", "running_s", "returning_s"]


def parts(run, task=0):
    return [run.tasks[part][task] for part in TIME_PARTS]


def by_slot(run, column):
    return run.slots[column][:, 0].tolist()


# Cores and clocks


def test_a_task_takes_one_core_however_many_are_free(run):
    done = run([0.03], {"cycles": 640e6}, {"frequency": 2.4 * GHZ}, cpu=FOUR_CORES)
    assert latencies(done) == exactly([0.266666667])
    assert done.tasks["arrival_s"].tolist() == [0.03]


def test_a_fifth_task_waits_for_one_of_four_cores(run):
    done = run([0.01, 0.02, 0.03, 0.04, 0.05], running_for(0.25), {"frequency": GHZ}, cpu=FOUR_CORES)
    assert latencies(done) == exactly([0.25, 0.25, 0.25, 0.25, 0.26 + 0.25 - 0.05])


@pytest.mark.parametrize(
    ("threads", "parallel", "seconds"),
    [(4, 1, 0.1), (2, 1, 0.2), (4, 0.8, 0.08 + 0.08), (4, 0, 0.4), (16, 1, 0.1)],
)
def test_threads_share_the_parallel_part(threads, parallel, seconds, run):
    job = running_for(0.4) | {"threads": threads, "parallel": parallel}
    assert latencies(run([0.05], job, {"frequency": GHZ}, cpu=FOUR_CORES)) == exactly([seconds])


def test_a_task_waits_until_all_its_threads_have_a_core(run):
    done = run([0, 0.01], running_for(0.3) | {"threads": 3}, {"frequency": GHZ}, cpu=FOUR_CORES)
    assert latencies(done) == exactly([0.1, 0.19])


@pytest.mark.parametrize(("clock", "threads", "seconds"), [(GHZ, 1, 0.23), (2 * GHZ, 1, 0.13), (2 * GHZ, 4, 0.055)])
def test_a_fixed_time_shrinks_neither_with_the_clock_nor_with_threads(clock, threads, seconds, run):
    job = {"cycles": 1.2e8, "cycles_per_bit": 1000, "fixed_time": 0.03, "threads": threads}  # 2e8 cycles in all
    assert latencies(run([0.05], job, {"frequency": clock}, cpu=FOUR_CORES)) == exactly([seconds])


def test_a_running_task_goes_at_the_clock_in_force(run):
    # 50 Mcycles in the first slot, 200 in the second, none in the third, and the last 25 at 500 MHz.
    done = run([0.05], {"cycles": 275e6}, {"frequency": [GHZ, 2 * GHZ, 0, GHZ / 2]})
    assert latencies(done) == exactly([0.05 + 0.1 + 0.1 + 0.05])


def test_the_faster_cluster_is_taken_first(run):
    little_and_big = [ONE_CORE | {"max_frequency": GHZ}, ONE_CORE | {"max_frequency": 2 * GHZ}]
    done = run([0, 0.01], running_for(0.2), {"frequency": 1.5 * GHZ}, cpu=little_and_big)
    assert latencies(done) == exactly([0.1, 0.2])


# Allowances


def test_a_task_starts_on_any_allowance_and_the_next_waits_until_the_debt_is_paid(run):
    # Each slot allows 25 Mcycles. The first task takes 90, so the fourth slot is the first to have some left.
    done = run([0, 0], running_for(0.09), {"frequency": GHZ / 4}, cpu=ONE_STEP)
    assert latencies(done) == exactly([0.09, 0.3 + 0.09])


def test_an_allowance_lapses_with_its_slot(run):
    done = run([1.0, 1.0], running_for(0.09), {"frequency": GHZ / 4}, slots=20, cpu=ONE_STEP)
    assert latencies(done) == exactly([0.09, 0.3 + 0.09])  # the ten idle slots have saved nothing up


def test_nothing_starts_without_an_allowance(run):
    done = run([0.02], running_for(0.01), {"frequency": [0, 0, GHZ]}, cpu=ONE_STEP)
    assert parts(done) == exactly([0.18, 0, 0, 0.01, 0])


def test_the_servers_allowance_is_in_bits_and_has_debts_too(run):
    # Both have crossed by 20 ms. The first overdraws 30 kbit a slot by 50, which the third slot has paid.
    script = {"share": 1, "server_frequency": GHZ, "server_bits": 30_000, "spare_cycles": False}
    done = run([0, 0], running_for(0.02), script, channel={"model": "wired", "rate": 8e6})
    assert latencies(done) == exactly([0.01 + 0.02, 0.2 + 0.02])


@pytest.mark.parametrize("seconds", [0.013, 0.37])
@pytest.mark.parametrize("stage", ["cpu", "link", "server's cycles", "server's bits"])
def test_in_the_long_run_a_policy_gets_the_rate_that_it_chose(stage, seconds):
    duration = 200  # s
    chosen = 0.3 / seconds  # tasks per second: 30% of what each stage could do
    script = {
        "cpu": {"frequency": 0.3 * GHZ},
        "link": {"share": 0.15, "server_frequency": GHZ},
        "server's cycles": {"share": 1, "server_frequency": 0.3 * GHZ},
        "server's bits": {
            "share": 1,
            "server_frequency": GHZ,
            "server_bits": chosen * SLOT * TASK_BITS,
            "spare_cycles": False,
        },
    }[stage]
    overload = {"model": "periodic", "period": seconds, "size": TASK_BITS}
    one = device(overload, cpu=ONE_STEP, channel={"model": "wired", "rate": 2 * TASK_BITS / seconds})
    loaded = scenario({"one": one}, running_for(seconds), script, round(duration / SLOT), {"server.cpu": ONE_STEP})
    ended = len(edgeloop.simulate(loaded).tasks["outcome"])
    assert ended == pytest.approx(chosen * duration, abs=2 + chosen * SLOT)


# The link and the server


def test_a_task_crosses_runs_and_returns_within_one_slot(run):
    done = run([0.005], running_for(0.01), {"share": 1, "server_frequency": GHZ}, slots=1)
    assert done.tasks["outcome"].tolist() == ["completed_remote"]
    assert parts(done) == exactly([0, 0.08, 0, 0.01, 0])


def test_a_transfer_goes_at_the_rate_in_force(run):
    # 50 kbit in the first slot, none in the second, and 30 at half the rate.
    done = run([0.05], running_for(0.01), {"share": [1, 0, 0.5], "server_frequency": GHZ})
    assert parts(done) == exactly([0, 0.05 + 0.1 + 0.06, 0, 0.01, 0])


def test_the_server_has_its_own_cost(run):
    job = running_for(0.5) | {"server": {"cycles": 8e7, "threads": 4}}
    done = run([0], job, {"share": 1, "server_frequency": 2 * GHZ}, settings={"server.cpu": FOUR_CORES})
    assert done.tasks["running_s"].tolist() == [0.01]


def test_a_link_has_a_delay_each_way_and_a_result_takes_time_and_energy(run):
    radio = {"delay": 0.015, "downlink_rate": 2e6, "receive_power": 0.5, "top_rate": LINK_RATE, "active_power": 0.3}
    job = running_for(0.01) | {"result": 20_000, "result_ratio": 0.5}  # 60 kbit, which take 30 ms
    done = run(
        [0.05],
        job,
        {"share": 1, "server_frequency": GHZ},
        settings={"radio": {"access": "airtime"} | radio},
        channel={"model": "constant", "gain": 1},
        max_tx_power=0.2,
    )
    assert parts(done) == exactly([0, 0.08 + 0.015, 0, 0.01, 0.03 + 0.015])
    joules = sum(by_slot(done, "modelled_radio_power_w")) * SLOT
    assert joules == pytest.approx(0.08 * (0.2 + 0.3) + 0.03 * 0.5)


def test_a_links_delay_does_not_hold_up_the_next_transfer(run):
    cable = {"model": "wired", "rate": LINK_RATE, "delay": 0.25}
    done = run([0, 0], running_for(0.01), {"share": 1, "server_frequency": GHZ}, channel=cable)
    assert latencies(done) == exactly([0.08 + 0.51, 0.16 + 0.51])


def test_a_devices_results_come_down_one_at_a_time(run):
    cable = {"model": "wired", "rate": LINK_RATE, "downlink_rate": 1e5}
    done = run([0, 0], running_for(0.01) | {"result": 20_000}, {"share": 1, "server_frequency": GHZ}, channel=cable)
    assert latencies(done) == exactly([0.09 + 0.2, 0.09 + 0.4])


def test_devices_take_turns_at_the_server(arriving_at):
    fast = {"model": "wired", "rate": 8e7}  # a task crosses in 1 ms
    devices = {
        "many": device(arriving_at([0] * 5), channel=fast),
        "few": device(arriving_at([0.01] * 2), channel=fast),
    }
    done = edgeloop.simulate(scenario(devices, running_for(0.1), {"share": 1, "server_frequency": GHZ}, slots=10))
    order = [name.removesuffix("-0") for name in done.tasks["device"]]
    assert order == ["many", "many", "few", "many", "few", "many", "many"]  # the second was waiting before `few` came


# Placing


def test_the_oldest_task_goes_to_whichever_is_ready(run):
    done = run([0, 0.01, 0.02, 0.03], running_for(0.15), {"frequency": GHZ, "share": 1, "server_frequency": 3 * GHZ})
    # The CPU is free again at 150 ms, and the link at 90 ms.
    order = np.argsort(done.tasks["arrival_s"])
    assert [outcome.removeprefix("completed_") for outcome in done.tasks["outcome"][order]] == [
        "local",
        "remote",
        "remote",
        "local",
    ]
    assert done.tasks["waiting_s"][order].tolist() == exactly([0, 0, 0.07, 0.12])


def test_a_task_is_not_stranded_on_a_link_that_gets_no_more(run):
    done = run([0.09], running_for(0.05), {"share": [1, 0], "frequency": [0, GHZ]}, slots=50)
    assert done.tasks["outcome"].tolist() == ["completed_local"]


def test_nor_is_it_while_other_tasks_keep_the_cpu_busy(run):
    done = run([0.09, *np.arange(0.1, 6, 0.04)], running_for(0.05), {"share": [1, 0], "frequency": [0, GHZ]}, slots=50)
    assert 0.09 in done.tasks["arrival_s"]


@pytest.mark.parametrize("crawl", [0, 1e3])
def test_a_task_is_not_stranded_on_a_cpu_that_has_all_but_stopped(crawl, run):
    script = {"frequency": [GHZ, crawl], "share": [0, 1], "server_frequency": GHZ}
    done = run([0.09], running_for(0.05), script, slots=50)
    assert done.tasks["outcome"].tolist() == ["completed_remote"]


def test_a_transfer_starts_again_after_a_slot_without_signal(run, trace):
    fading = trace("gain", [(0, 1), (0.1, 0), (0.2, 1)])
    script = {"share": 1, "server_frequency": GHZ}
    done = run([0.05], running_for(0.01), script, settings={"radio.top_rate": LINK_RATE}, channel=fading)
    assert parts(done) == exactly([0.15, 0.08, 0, 0.01, 0])


# Power


def test_power_follows_the_cores_that_are_busy(run):
    cpu = {"cores": 4, "steps": [GHZ], "busy_power": [[3.0, 3.5, 4.5, 6.0]], "idle_power": 1.0}
    done = run([0.1, 0.2, 0.3, 0.45], running_for(0.4), {"frequency": GHZ}, cpu=cpu)
    expected = [1, 3, 3.5, 4.5, (4.5 + 6) / 2, 4.5, 3.5, 3, (3 + 1) / 2, 1]
    assert by_slot(done, "modelled_cpu_power_w") == pytest.approx(expected)


def test_without_such_a_table_each_busy_core_adds_the_same(run):
    cpu = {"cores": 4, "steps": [GHZ], "busy_power": [5.0], "idle_power": 1.0}
    done = run([0.1, 0.2], running_for(0.2), {"frequency": GHZ}, slots=5, cpu=cpu)
    assert by_slot(done, "modelled_cpu_power_w") == pytest.approx([1, 2, 3, 2, 1])


def test_a_cubic_cpu_draws_its_idle_power_and_the_cube_for_each_busy_core(run):
    done = run([0.1, 0.15], running_for(0.2), {"frequency": 2 * GHZ}, slots=4, cpu=FOUR_CORES | {"idle_power": 0.5})
    assert by_slot(done, "modelled_cpu_power_w") == pytest.approx([0.5, 0.5 + 1.5 * 8, 0.5 + 0.5 * 8, 0.5])


def test_so_does_the_server(run):
    settings = {"server.cpu": FOUR_CORES | {"idle_power": 2}}
    done = run([0], running_for(0.1), {"share": 1, "server_frequency": 2 * GHZ}, slots=3, settings=settings)
    assert done.slots["server_modelled_power_w"].tolist() == pytest.approx([2 + 0.2 * 8, 2 + 0.3 * 8, 2])


# The record


def test_each_part_of_a_tasks_time_is_recorded(run):
    cable = {"model": "wired", "rate": LINK_RATE, "delay": 0.005, "downlink_rate": 1e6}
    job = running_for(0.2) | {"result": 10_000}
    done = run([0, 0.01], job, {"share": 1, "server_frequency": GHZ}, channel=cable)
    # The second gets the link at 80 ms, and reaches the server at 165 ms. The first runs there until 285 ms.
    assert parts(done, task=1) == exactly([0.07, 0.085, 0.12, 0.2, 0.015])
    assert latencies(done) == exactly([0.3, 0.49])


def test_three_tenths_of_a_second_are_stored_as_such(run):
    done = run([0, 0.7, 123.4], running_for(0.3), {"frequency": GHZ}, slots=1240)
    assert (done.folder / "tasks.jsonl").read_text().count('"latency_s":0.3,') == 3
    assert set(done.summary["task_latency_s"].values()) == {0.3}


def test_littles_law_gives_the_latency_also_within_a_slot(run):
    done = run([0.02, 0.33, 0.58], running_for(0.03), {"frequency": GHZ})
    assert done.summary["mean_delay_s"] == pytest.approx(0.03)
