"""What a report opens with: the answer, its sampling error, and how far to trust it."""

import numpy as np
import pytest
from scipy import signal, stats

from edgeloop import load_run, load_scenario, simulate
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder
from edgeloop.results.report.answer import answer_part, results_of
from edgeloop.results.report.page import Answer, Warnings, write_page
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.run_parts import run_parts
from edgeloop.results.report.sampling import BATCHES, ratio_interval, sampling_intervals, wilson_interval
from edgeloop.results.report.trust import trust_table, warnings_of
from edgeloop.text import quantity


@pytest.fixture(scope="module")
def cameras():
    """Its deadline is one that some tasks miss."""
    settings = {"run.slots": 200, "policy.name": "max-performance", "devices.camera.deadline": "200 ms"}
    arrivals = {"devices.camera.arrivals": {"model": "poisson", "rate": "10 /s", "size": "100 kB"}}
    cost = {"workloads.edges.cycles": 330e6}
    return PlotData(simulate(load_scenario("cameras", settings | arrivals | cost)), "cameras")


@pytest.fixture(scope="module")
def paper():
    return PlotData(simulate(load_scenario("paper", {"run.slots": 300, "policy.V": 1e7})), "paper")


def findings(data, prediction=None):
    return dict(trust_table([data], {data.name: prediction} if prediction else {}).rows)


def recorded_live(data, folder, **columns):
    """The same slots, with other values for the first device, or for the slot, in those columns."""
    rows = Rows(data.run.rows.layout, data.run.rows.data.copy())
    for column, value in columns.items():
        rows[column].reshape(len(rows), -1)[:, 0] = value
    recorder = Recorder.create(data.run.scenario, "realtime", folder)
    recorder.add_rows(rows)
    recorder.close(finished=True)
    return PlotData(load_run(folder), "live")


def test_a_run_of_tasks_opens_with_energy_latency_and_the_share_on_time(cameras):
    parts = run_parts({"cameras": cameras.run}, predict=None)
    answer, warnings, trust = next(parts), next(parts), next(parts)
    assert isinstance(answer, Answer)
    assert isinstance(warnings, Warnings)
    energy, latency, on_time = answer.results[:3]
    summary = cameras.summary
    assert (energy.label, energy.value) == (
        "device energy per task, modelled",
        quantity(summary["energy_per_task_j"], "J"),
    )
    assert (latency.label, latency.value) == ("task latency, mean", quantity(summary["task_latency_s"]["mean"], "s"))
    assert float(on_time.value.rstrip("%")) == pytest.approx(100 * summary["on_time"], abs=0.1)
    assert dict(trust.rows)["sample"].startswith(
        f"{len(cameras.run.tasks['outcome'])} of {summary['tasks']['submitted']}"
    )
    assert dict(trust.rows)["time"].startswith("Simulated")


def test_fluid_work_has_power_and_delay_and_nothing_metered(paper):
    assert {result.label: result.value for result in results_of(paper)} == {
        "device power, modelled": quantity(paper.summary["device_power_w"], "W"),
        "mean delay": quantity(paper.summary["mean_delay_s"], "s"),
        "on time": "-",
        "server power, modelled": quantity(paper.summary["server_power_w"], "W"),
    }
    assert findings(paper)["power"].startswith("Modelled, not metered")


def test_a_meter_stands_beside_the_model_with_its_coverage(paper, tmp_path):
    live = recorded_live(paper, tmp_path, metered_power_w=2.5, meter_coverage=0.8)
    results = {result.label: result for result in results_of(live)}
    assert (results["device power, metered"].value, results["device power, metered"].scope) == ("2.5 W", "on 1 of 5")
    assert results["device power, modelled"].value == quantity(paper.summary["device_power_w"], "W")
    modelled = quantity(paper.summary["devices"]["mobile-0"]["power_w"], "W")
    assert f"1 of 5 devices: 2.5 W, where the model gives {modelled}." in findings(live)["power"]
    assert warnings_of(live) == ["one meter's readings cover only 80% of the time"]


def test_a_live_run_tells_its_late_slots_and_its_distance_from_the_prediction(paper, tmp_path):
    more_power = paper.run.slots["modelled_cpu_power_w"][:, 0] + 0.1
    live = recorded_live(paper, tmp_path, late=np.arange(300) < 30, modelled_cpu_power_w=more_power)
    assert warnings_of(live) == ["30 of 300 slots were late"]
    assert "Mean delay: none. Device power, modelled: +100 mW" in findings(live, paper)["prediction"]
    assert "has none" in findings(live)["prediction"]


def test_growing_queues_are_in_the_title_and_leave_no_interval():
    settings = {"run.slots": 60, "devices.mobile.arrivals.max": "400 kbit"}
    data = PlotData(simulate(load_scenario("paper", settings)), "overloaded")
    answer = answer_part([data], warning_count=1)
    assert answer.title.endswith("with queues still growing")
    assert answer.caption == "Read the warning below."
    assert {result.interval for result in answer.results} == {""}
    assert findings(data)["queues"].startswith("Still growing")


def test_a_short_run_claims_neither_an_error_nor_steady_queues():
    data = PlotData(simulate(load_scenario("cameras", {"run.slots": 20})), "short")
    assert set(sampling_intervals(data)) == {None}
    assert "not known: it takes a run of 50 times the mean delay" in findings(data)["sample"]
    assert "too short to tell" in findings(data)["queues"]


def test_several_runs_have_a_column_each_and_share_their_findings(cameras, paper):
    rows = {label: cells for label, *cells in answer_part([cameras, paper], warning_count=0).rows}
    assert rows[""] == ["cameras", "paper"]
    assert rows["task latency, mean"][1] == rows["mean delay"][0] == "-"
    named = [row[:2] for row in trust_table([cameras, paper], {}).rows]
    assert ["power", "all"] in named
    assert ["sample", "paper"] in named


def test_a_users_text_in_the_answer_stays_text(paper, tmp_path):
    named = PlotData(paper.run, "run")
    named.summary = paper.summary | {"scenario": "<b>"}
    page = write_page(tmp_path, "run", [answer_part([named], warning_count=0)]).read_text()
    assert "&lt;b&gt; under" in page
    assert "<b>" not in page


def test_the_interval_of_power_is_students_over_the_batches(paper):
    slots = paper.run.slots
    power = (slots["modelled_cpu_power_w"] + slots["modelled_radio_power_w"]).sum(axis=1)
    means = power.reshape(BATCHES, -1).mean(axis=1)
    expected = stats.t.interval(0.95, BATCHES - 1, loc=means.mean(), scale=stats.sem(means))
    assert sampling_intervals(paper).device_power == pytest.approx(expected)


def test_the_intervals_of_tasks_hold_their_figures(cameras):
    intervals = sampling_intervals(cameras)
    summary = cameras.summary
    assert intervals.task_latency.low < summary["task_latency_s"]["mean"] < intervals.task_latency.high
    assert intervals.energy_per_task.low < summary["energy_per_task_j"] < intervals.energy_per_task.high
    assert intervals.on_time.low < summary["on_time"] < intervals.on_time.high


def test_intervals_hold_the_true_mean_of_values_that_follow_one_another():
    noise = np.random.default_rng(0).normal(size=(400, 2000))
    series = 100 + signal.lfilter([1], [1, -0.9], noise)  # taken as independent, a third of the intervals would hold it
    sums = series.reshape(400, BATCHES, -1).sum(axis=2)
    counts = np.full(BATCHES, 2000 / BATCHES)
    intervals = [ratio_interval(values.mean(), batches, counts) for values, batches in zip(series, sums, strict=True)]
    assert np.mean([low < 100 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("on_time", [0, 430, 447])
def test_wilsons_interval_agrees_with_scipys(on_time):
    expected = stats.binomtest(on_time, 447).proportion_ci(method="wilson")
    assert wilson_interval(on_time / 447, 447) == pytest.approx(tuple(expected))
