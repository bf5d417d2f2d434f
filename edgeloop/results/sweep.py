"""A sweep's folder and its table. docs/experiments.md describes both.

A *case* is one combination of the varied keys' values, and a *point* is a case with one seed: one simulation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from scipy.special import stdtrit

from edgeloop.formats import DocumentFormat
from edgeloop.results.manifest import read_versioned
from edgeloop.results.statistics import GROWING, Summary

SWEEP_FORMAT = DocumentFormat("sweep")

PLAN_FILE = "sweep.json"
OUTCOMES_FILE = "points.jsonl"
TABLE_FILE = "table.csv"
POINTS_FILE = "points.csv"

# What the tables take from each point's summary
MEASURES = (
    "weighted_power_w",
    "device_power_w",
    "server_power_w",
    "mean_delay_s",
    "mean_backlog_bits",
    "task_latency_p50_s",
    "task_latency_p99_s",
    "task_latency_mean_s",
    "task_latency_p95_s",
)

_UPPER_QUANTILE = 0.975  # a 95% interval leaves out 2.5% on each side

Settings = dict[str, Any]  # values by scenario key, as in {"policy.V": 1e9}
Row = dict[str, Any]  # cells by column name


class Case(msgspec.Struct):
    """One combination of the varied keys' values, and its points."""

    settings: Settings
    points: dict[str, int]  # each point's seed, by its name: a hash of all that its outcome depends on


class Plan(msgspec.Struct):
    """What a sweep is to run, as stored in `sweep.json`."""

    version: int
    software: str
    scenario: str
    settings: Settings  # common to all cases
    cases: list[Case]
    floor_w: float | None = None  # from `edgeloop bound`, where the cases differ only in their policy

    @property
    def keys(self) -> list[str]:
        """The varied keys, in the order in which they first appear."""
        return list(dict.fromkeys(key for case in self.cases for key in case.settings))

    @property
    def point_count(self) -> int:
        return sum(len(case.points) for case in self.cases)


class Outcome(msgspec.Struct, omit_defaults=True):
    """How a point ended, with either a summary or an error. It is one line of `points.jsonl`."""

    point: str
    summary: Summary | None = None
    error: str | None = None


class _Estimate(NamedTuple):
    mean: float | None  # None without values
    margin: float | None  # half the width of the 95% interval; None with fewer than two values


@dataclass
class Sweep:
    """A plan, and the outcomes of those of its points that have ended."""

    plan: Plan
    outcomes: dict[str, Outcome]  # by point

    @cached_property
    def table(self) -> list[Row]:
        """A row for each case: each measure's mean over the seeds, and half the width of its 95% interval."""
        return [self._case_row(case) for case in self.plan.cases]

    def points(self) -> Iterator[Row]:
        """A row for each point that has ended."""
        keys = self.plan.keys
        for case in self.plan.cases:
            for seed, outcome in self._ended_points(case):
                row = {key: case.settings.get(key) for key in keys}
                row["seed"] = seed
                row |= _measures(outcome.summary or {})
                row["error"] = outcome.error
                yield row

    def _ended_points(self, case: Case) -> list[tuple[int, Outcome]]:
        """The seed and the outcome of each."""
        return [(seed, self.outcomes[point]) for point, seed in case.points.items() if point in self.outcomes]

    def _case_row(self, case: Case) -> Row:
        outcomes = [outcome for _, outcome in self._ended_points(case)]
        summaries = [outcome.summary for outcome in outcomes if outcome.summary]
        errors = [outcome.error for outcome in outcomes if outcome.error]
        warnings = [text for summary in summaries for text in summary["warnings"] if text != GROWING]

        row = {key: case.settings.get(key) for key in self.plan.keys}
        row["seeds"] = len(summaries)
        row["failed"] = len(errors)
        row["growing"] = sum(GROWING in summary["warnings"] for summary in summaries)
        measures_by_seed = [_measures(summary) for summary in summaries]
        for name in MEASURES:
            values = [measures[name] for measures in measures_by_seed if measures[name] is not None]
            estimate = _estimate(values)
            row[name] = estimate.mean
            row[margin_column(name)] = estimate.margin
        row["warning"] = warnings[0] if warnings else None
        row["error"] = errors[0] if errors else None
        return row


def margin_column(measure: str) -> str:
    """The column of the table that holds half the width of a measure's 95% interval."""
    return f"{measure}_ci95"


def _measures(summary: Summary) -> Row:
    """Each of `MEASURES`, or None where the summary lacks it."""
    task_latency = summary.get("task_latency_s") or {}
    latencies = {f"task_latency_{statistic}_s": seconds for statistic, seconds in task_latency.items()}
    available = latencies | summary
    return {name: available.get(name) for name in MEASURES}


def _estimate(values: list[float]) -> _Estimate:
    """The margin is t·s/√n, for n values with standard deviation s, and Student's t with n − 1 degrees of freedom."""
    count = len(values)
    if count == 0:
        return _Estimate(mean=None, margin=None)
    if count == 1:
        return _Estimate(mean=values[0], margin=None)
    students_t = stdtrit(count - 1, _UPPER_QUANTILE)
    margin = students_t * np.std(values, ddof=1) / np.sqrt(count)
    return _Estimate(mean=float(np.mean(values)), margin=float(margin))


def format_setting(value: object) -> str:
    """A setting's value as `--set` would take it, such as `3e9` for 3000000000.0."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:.6g}".replace("e+0", "e").replace("e+", "e")
    return msgspec.json.encode(value).decode()


def format_settings(settings: Settings) -> str:
    """For example `server.cpu.cores=8, policy.V=3e9`."""
    return ", ".join(f"{key}={format_setting(value)}" for key, value in settings.items())


def load_sweep(folder: Path) -> Sweep:
    """Read a sweep's folder, finished or not."""
    plan = read_versioned(folder / PLAN_FILE, Plan, SWEEP_FORMAT)
    outcomes_path = folder / OUTCOMES_FILE
    lines = outcomes_path.read_bytes().splitlines() if outcomes_path.exists() else []
    outcomes = {}
    for line in lines:
        try:
            outcome = msgspec.json.decode(line, type=Outcome)
        except (msgspec.DecodeError, UnicodeDecodeError):
            continue  # cut short by a kill: the point is simply run again
        outcomes[outcome.point] = outcome
    return Sweep(plan=plan, outcomes=outcomes)
