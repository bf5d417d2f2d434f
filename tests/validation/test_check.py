"""The cases are what their names say, and the verdict fails when it should."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from validation import table
from validation.__main__ import validate
from validation.cases import BOARDS, CASES, SLOT, Trial
from validation.figures import Comparison, Figures, Measurement
from validation.prediction import predict

BY_NAME = {case.name: case for case in CASES}
LOCAL = BY_NAME["max-performance/local/30/long"]
OFFLOADED = BY_NAME["max-performance/offloaded/30/long"]

PREDICTED = Figures(latencies=[1.0] * 10, unfinished=0, offloaded_share=0.0, joules_above_idle=100.0)
MEASURED = Measurement(**vars(PREDICTED), load=0.3, timer_lateness=0.0)


@pytest.mark.parametrize("case", CASES[:8], ids=lambda case: case.name)
def test_a_schedule_brings_its_load_in_tasks_of_its_length(case):
    trial = Trial(case=case, seconds=60, seed=1)
    cycles = [case.work.cycles(task.size_bytes) for task in trial.schedule() if task.time < trial.measured_until]
    assert sum(cycles) / (60 * case.capacity) == pytest.approx(case.load, rel=0.03)
    top_clock = BOARDS["server" if case.offloaded else case.device_board].clocks[-1]
    assert {count / top_clock < SLOT for count in cycles} == {case.work.name == "short"}


def test_the_seed_fixes_the_schedule():
    trial = Trial(case=LOCAL, seconds=5, seed=1)
    assert trial.schedule() == trial.schedule() != replace(trial, seed=2).schedule()


@pytest.mark.parametrize(
    ("predicted", "measured", "misses"),
    [
        ({"latencies": [1.09] * 10, "joules_above_idle": 95.1}, {}, []),
        ({"latencies": [0.89] * 10}, {}, ["mean"]),
        ({"latencies": [1.0] * 9 + [1.3]}, {}, ["p95"]),
        ({"joules_above_idle": 105.1}, {}, ["energy"]),
        ({"unfinished": 1}, {}, ["1 unfinished in the simulation"]),
        ({}, {"latencies": [], "unfinished": 10}, ["mean", "p95", "10 unfinished on the boards"]),
        ({}, {"joules_above_idle": 0.0, "load": 0.0}, ["energy", "load"]),
        ({}, {"offloaded_share": 0.1}, ["place"]),
    ],
)
def test_each_miss_is_named(predicted, measured, misses):
    comparison = Comparison(LOCAL, replace(PREDICTED, **predicted), replace(MEASURED, **measured))
    assert comparison.misses() == misses
    assert table.row(comparison).endswith("| met |") == (not misses)


def test_an_offloaded_case_must_offload_most_tasks():
    assert Comparison(OFFLOADED, PREDICTED, replace(MEASURED, offloaded_share=0.4)).misses() == ["place"]
    assert Comparison(OFFLOADED, PREDICTED, replace(MEASURED, offloaded_share=0.6)).misses() == []


def test_the_simulator_is_given_the_whole_schedule(tmp_path):
    trial = Trial(case=OFFLOADED, seconds=10, seed=0)
    predicted = predict(trial, tmp_path)
    assert len(predicted.latencies) == 45  # 30% of 9 GHz for 10 s, in tasks of 600 million cycles
    assert predicted.unfinished == 0


def test_a_new_table_replaces_the_old_one_alone():
    page = f"before\n{table.PAGE_START}\nold\n{table.PAGE_END}\nafter\n"
    assert table.with_results(page, "new") == page.replace("old", "\nnew\n")


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["local", "offloaded"], "choose from max-performance"),
        (["--page", __file__], "add the lines"),
        (["--out", "."], "name a new folder"),
    ],
)
def test_bad_arguments_get_a_remedy(arguments, remedy):
    result = CliRunner().invoke(validate, arguments)
    assert result.exit_code == 2
    assert remedy in result.output


@pytest.mark.system
def test_the_check_fails_on_a_wrong_cost():
    result = CliRunner().invoke(validate, [OFFLOADED.name, "--seconds", "10", "--cost-factor", "1.5"])
    assert result.exit_code == 1
    assert "missed: mean, p95, energy**" in result.output
