"""Tuning a policy's knob to a target, and the comparison that is made of that."""

import csv
import json
import math

import pytest
from click.testing import CliRunner

from edgeloop import InputError, load_scenario
from edgeloop.cli.compare import compare
from edgeloop.experiments.compare import choose_target, default_folder, plan_comparison, policy_cases, tuning_requests
from edgeloop.experiments.simulator import summarise
from edgeloop.experiments.sweep import runner
from edgeloop.experiments.sweep.jobs import run_job
from edgeloop.experiments.tuning import Trial, search, tune
from edgeloop.results.comparison_view import answer, comparison_cells, comparison_notes
from edgeloop.results.report import page
from edgeloop.results.report.sweep_parts import sweep_parts
from edgeloop.results.report.tradeoff import choose_columns
from edgeloop.results.sweep import LOCAL_EXECUTION, Case, Outcome, Sweep, TunedCase, Tuning, load_sweep
from edgeloop.results.targets import Target

ON_TIME = Target(measure="on_time", value=0.95)


def searched(power, shortfall):
    """The best position on a knob whose power and shortfall are those functions of it."""

    def try_position(position):
        return Trial({"at": position}, {}, weighted_power_w=power(position), worst=0, shortfall=shortfall(position))

    return search(try_position, steps=8)


@pytest.mark.parametrize(
    ("power", "shortfall", "expected"),
    [
        (lambda at: 1 - at, lambda at: at - 0.6, 0.6),
        (lambda at: at, lambda at: 0.6 - at, 0.6),
        (lambda at: min(0.55 - at, 0), lambda at: at - 0.6, 0.6),
        (lambda at: (at - 0.3) ** 2, lambda at: at - 0.9, 0.3),
    ],
    ids=["falling", "rising", "after a plateau", "a looser setting costs more"],
)
def test_the_search_finds_the_least_power_that_meets_the_target(power, shortfall, expected):
    best = searched(power, shortfall)
    assert best.met
    assert best.settings["at"] == pytest.approx(expected, abs=0.005)


def test_where_nothing_meets_the_target_the_closest_is_returned():
    best = searched(power=lambda at: at, shortfall=lambda at: 0.1 + abs(at - 0.4))
    assert not best.met
    assert best.settings["at"] == pytest.approx(0.4, abs=0.005)


def test_tuned_settings_give_their_summary_and_hold_at_every_device():
    scenario = load_scenario("cameras", {"run.slots": 50})
    best = tune(scenario, "local-only", 0.95)
    assert summarise(scenario.with_settings(best.settings)) == best.summary
    assert min(device["on_time"] for device in best.summary["devices"].values()) == best.worst >= 0.95
    assert best.weighted_power_w < 0.95 * tune(scenario, "local-only", 0.95, fixed={"policy.V": 0}).weighted_power_w


def test_the_target_is_the_flags_or_else_the_scenarios():
    cameras = load_scenario("cameras", {"policy.on_time": 0.9})
    assert choose_target(cameras, 0.99, None, {}).value == 0.99
    assert choose_target(cameras, None, None, {"policy.on_time": [0.8]}).value == 0.8
    assert choose_target(cameras, None, None, {}).value == 0.9
    assert choose_target(cameras.with_settings({"policy.name": "random"}), None, None, {}) == ON_TIME
    assert choose_target(load_scenario("paper"), None, 0.02, {}) == Target(measure="mean_delay_s", value=0.02)
    assert choose_target(load_scenario("pi-lab"), None, None, {}) is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["paper", "--on-time=95%"], "needs tasks with a deadline; add one"),
        (["cameras", "--on-time=95"], "as in 0.95 or 95%"),
        (["cameras", "--on-time=nan"], "as in 0.95 or 95%"),
        (["cameras", "--delay=soon"], "as in 20ms"),
        (["cameras", "--delay=20ms", "--on-time=0.9"], "give one of them"),
    ],
)
def test_a_bad_target_is_refused_with_the_remedy(flags, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(compare, flags, catch_exceptions=False)


def test_only_the_policies_that_apply_are_compared_and_local_execution_always_is():
    names = {case["policy.name"] for case in policy_cases(load_scenario("pi-lab"), [], {}, floor_w=5)}
    assert "random" in names
    assert "target-latency" not in names
    requests = tuning_requests(load_scenario("cameras"), ["local-only"], {"policy.V": [1e9]})
    assert requests == [{"policy.name": "local-only", "policy.V": 1e9}, LOCAL_EXECUTION]


def comparison_of(**figures):
    """A finished comparison. Each policy has its weighted powers and its worst shares on time, by seed."""
    cases = [TunedCase(request={"policy.name": name.replace("_", "-")}) for name in figures]
    sweep = Sweep(runner.new_plan("made-up", {}, tuning=Tuning(ON_TIME, seeds=[3], cases=cases)), outcomes={})
    for case, (powers, shares) in zip(cases, figures.values(), strict=True):
        points = {f"{case.policy}-{seed}": seed for seed in range(len(powers))}
        sweep.plan.cases.append(Case(settings=case.settings, points=points))
        for point, power, share in zip(points, powers, shares, strict=True):
            sweep.outcomes[point] = Outcome(point, {"weighted_power_w": power, "worst_on_time": share, "warnings": []})
    return sweep


def test_savings_are_paired_by_seed_and_a_policy_that_misses_never_wins():
    sweep = comparison_of(
        local_only=([1, 2, 4], [0.95] * 3),
        good=([0.7, 1.6, 3.6], [0.93, 0.94, 0.96]),
        late=([0.1, 0.2, 0.4], [0.5] * 3),
    )
    assert [row["target"] for row in sweep.table] == ["met", "borderline", "missed"]
    assert sweep.table[1]["saving"] == pytest.approx(0.2)
    assert sweep.table[1]["saving_ci95"] == pytest.approx(4.303 * 0.1 / math.sqrt(3), rel=1e-3)
    _, *rows = comparison_cells(sweep, sweep.plan.tuning)
    assert [row[-2:] for row in rows] == [["94.3%*", "20.0 ±24.8%"], ["95%", "baseline"], ["50%", "misses"]]
    assert "good needs the least" in answer(sweep, sweep.plan.tuning)


def test_it_says_when_no_policy_and_no_local_execution_keeps_to_the_target():
    sweep = comparison_of(local_only=([1], [0.5]))
    assert answer(sweep, sweep.plan.tuning).startswith("No policy keeps to 95% on time")
    assert "does not keep to the target" in comparison_notes(sweep, sweep.plan.tuning)[-1]


def test_a_tuned_comparison_from_its_flags_to_its_plot_and_again(tmp_path, monkeypatch):
    jobs_run = []

    def run_here(jobs, _processes):
        jobs_run.extend(jobs)
        yield from map(run_job, jobs)

    monkeypatch.setattr(runner, "run_locally", run_here)  # workers would take seconds to start
    monkeypatch.setattr(page, "write_page", lambda *_arguments: tmp_path)  # and every plot, to be drawn
    monkeypatch.chdir(tmp_path)
    flags = ["cameras", "--set=run.slots=30", "--policy=offload-only", "--policy=max-performance", "--seeds=2"]
    printed = CliRunner().invoke(compare, flags, catch_exceptions=False).stdout
    assert "Tuned on seed 2, and measured on seeds 0 to 1." in printed
    assert "offload-only: no value of V met the target" in printed
    assert max(len(line.rstrip()) for line in printed.splitlines()[:5]) <= 80
    assert len(jobs_run) == 2 + 3 * 2

    document = json.loads(CliRunner().invoke(compare, [*flags, "--json"], catch_exceptions=False).stdout)
    assert len(jobs_run) == 2 + 3 * 2
    assert [row["target"] for row in document["table"]] == ["missed", "met", "met"]
    assert document["table"][1]["saving"] < document["table"][2]["saving"] == 0
    devices = list(csv.DictReader((tmp_path / "comparison/devices.csv").read_text().splitlines()))
    assert [(row["device"], row["on_time"]) for row in devices[-3:]] == [(f"camera-{n}", "1.0") for n in range(3)]

    sweep = load_sweep(tmp_path / "comparison")
    names = [case.policy for case in sweep.plan.tuning.cases]
    planned = plan_comparison("cameras", names, on_time=0.9, delay=None, axes={}, settings={"run.slots": 30})
    assert default_folder(planned).name == "comparison-2"
    assert default_folder(planned._replace(target=sweep.plan.tuning.target)).name == "comparison"
    with pytest.raises(InputError, match="keys or target; give another --out"):
        CliRunner().invoke(compare, [*flags, "--on-time=0.9", "--out=comparison"], catch_exceptions=False)

    parts = sweep_parts(sweep, choose_columns(sweep, x="saving", y="energy_per_task_j"))
    [axes] = next(part for part in parts if isinstance(part, page.Plot)).figure.axes
    assert axes.get_ylabel() == "device energy per task, modelled"
    assert {text.get_text().split()[0] for text in axes.texts} == {"offload-only", "max-performance", "local-only"}
