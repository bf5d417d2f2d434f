"""Runs the baselines of Tang and Wong's setting, and sets our figures beside those of their own environment."""

from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from edgeloop.experiments.knobs import deadlines_of
from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
from edgeloop.results.measures import margin_column
from edgeloop.results.point_figures import measures_of
from edgeloop.results.report.page import Table
from edgeloop.results.sweep import Settings
from edgeloop.scenario.loader import load_scenario

SCENARIO = "tang-wong"
_EPISODES = 20  # as many as the reference figures have


class Figures(NamedTuple):
    """Of one policy, as means over the episodes."""

    dropped: float  # a part of the tasks
    dropped_margin: float  # half the width of its confidence interval
    delay: float  # slots, with a dropped task counted at its deadline
    completed_delay: float  # slots


class Baseline(NamedTuple):
    """A way to place tasks, and what it gives in their environment."""

    label: str
    settings: Settings
    reference: Figures


# The references were measured in github.com/mingt2019/Deep-Q-learning-for-mobile-edge-computing, at commit 6952c6a.
# The paper itself gives no such figures.
BASELINES = (
    Baseline(
        label="always local",
        settings={"policy.name": "random", "policy.offload": 0.0},
        reference=Figures(dropped=0.520, dropped_margin=0.004, delay=8.74, completed_delay=7.37),
    ),
    Baseline(
        label="random among six places",
        settings={"policy.name": "random", "policy.offload": 5 / 6},  # five of the six are servers
        reference=Figures(dropped=0.1005, dropped_margin=0.0035, delay=6.28, completed_delay=5.87),
    ),
    Baseline(
        label="always a random server",
        settings={"policy.name": "random", "policy.offload": 1.0},
        reference=Figures(dropped=0.229, dropped_margin=0.005, delay=7.37, completed_delay=6.59),
    ),
    Baseline(
        label="earliest finish",
        settings={"policy.name": "earliest-finish"},
        reference=Figures(dropped=0.0015, dropped_margin=0.0006, delay=4.61, completed_delay=4.61),
    ),
)


def measure_baselines(workers: Workers, folder: Path | None = None) -> list[Figures]:
    """Our figures for each of `BASELINES`. With a `folder`, the sweep is kept there."""
    scenario = load_scenario(SCENARIO)
    deadline = max(deadlines_of(scenario))
    cases = [baseline.settings for baseline in BASELINES]
    sweep = run_sweep(SCENARIO, settings={}, cases=cases, seeds=_EPISODES, workers=workers, folder=folder)
    require_success(sweep)

    found = []
    for case, row in zip(sweep.plan.cases, sweep.table, strict=True):
        episodes = [measures_of(sweep.outcomes[point].summary or {}) for point in case.points]
        delays = [
            _delay_with_drops(episode["task_latency_mean_s"] or 0.0, episode["dropped_share"] or 0.0, deadline)
            for episode in episodes
        ]
        figures = Figures(
            dropped=row["dropped_share"],
            dropped_margin=row[margin_column("dropped_share")],
            delay=fmean(delays) / scenario.slot,
            completed_delay=row["task_latency_mean_s"] / scenario.slot,
        )
        found.append(figures)
    return found


def _delay_with_drops(latency: float, dropped: float, deadline: float) -> float:
    """By the end of an episode, every task has either completed or been dropped."""
    return (1 - dropped) * latency + dropped * deadline


def comparison_table(ours: list[Figures]) -> Table:
    """`ours` is in the order of `BASELINES`."""
    rows = [["policy", "figures", "dropped", "delay", "of completed"]]
    for baseline, figures in zip(BASELINES, ours, strict=True):
        rows.append([baseline.label, "ours", *_cells(figures)])
        rows.append(["", "theirs", *_cells(baseline.reference)])
    caption = (
        f"Means of {_EPISODES} episodes; our drops have their 95% interval. Delays are in slots, and the first counts "
        "a drop as 10. Theirs were measured in Tang and Wong's own environment, the last over 5 episodes and with a "
        "simpler rule, which keeps each device to one server."
    )
    return Table(title="Our figures beside those of Tang and Wong's environment", caption=caption, rows=rows)


def _cells(figures: Figures) -> list[str]:
    dropped = f"{100 * figures.dropped:.2f} ±{figures.dropped_margin:.2%}"
    return [dropped, f"{figures.delay:.2f}", f"{figures.completed_delay:.2f}"]
