"""A sweep's folder and its table. docs/experiments.md describes both."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from scipy.special import stdtrit

from edgeloop.formats import DocumentFormat
from edgeloop.results.manifest import read_versioned
from edgeloop.results.statistics import GROWING, Summary

SWEEP_FORMAT = DocumentFormat("sweep")

PLAN = "sweep.json"
OUTCOMES = "points.jsonl"
TABLE = "table.csv"
POINTS = "points.csv"

MEASURES = (
    "weighted_power_w",
    "device_power_w",
    "server_power_w",
    "mean_delay_s",
    "mean_backlog_bits",
    "task_latency_p50_s",
    "task_latency_p99_s",
)

Settings = dict[str, Any]
Row = dict[str, Any]


class Case(msgspec.Struct):
    """One combination of the varied keys. A *point* is a case with one seed."""

    settings: Settings
    points: dict[str, int]  # each point's seed, by a digest of all that its outcome depends on


class Plan(msgspec.Struct):
    version: int
    software: str
    scenario: str
    settings: Settings  # common to all cases
    cases: list[Case]
    floor_w: float | None = None  # from `edgeloop bound`, where the cases differ only in their policy

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for case in self.cases for key in case.settings))


class Outcome(msgspec.Struct, omit_defaults=True):
    point: str
    summary: Summary | None = None
    error: str | None = None


@dataclass
class Sweep:
    plan: Plan
    outcomes: dict[str, Outcome]  # by point

    @cached_property
    def table(self) -> list[Row]:
        """A row for each case: each measure's mean over the seeds, and half the width of its 95% interval."""
        return [self._row(case) for case in self.plan.cases]

    def points(self) -> Iterator[Row]:
        """A row for each point that has ended."""
        keys = self.plan.keys
        for case in self.plan.cases:
            for seed, outcome in self._ended(case):
                settings = {key: case.settings.get(key) for key in keys}
                yield settings | {"seed": seed, **_measures(outcome.summary or {}), "error": outcome.error}

    def _ended(self, case: Case) -> list[tuple[int, Outcome]]:
        return [(seed, self.outcomes[point]) for point, seed in case.points.items() if point in self.outcomes]

    def _row(self, case: Case) -> Row:
        outcomes = [outcome for _, outcome in self._ended(case)]
        summaries = [outcome.summary for outcome in outcomes if outcome.summary]
        errors = [outcome.error for outcome in outcomes if outcome.error]
        row = {key: case.settings.get(key) for key in self.plan.keys}
        row |= {"seeds": len(summaries), "failed": len(errors)}
        row["growing"] = sum(GROWING in summary["warnings"] for summary in summaries)
        measured = [_measures(summary) for summary in summaries]
        for name in MEASURES:
            row[name], row[f"{name}_ci95"] = mean_and_margin([m[name] for m in measured if m[name] is not None])
        warnings = (text for summary in summaries for text in summary["warnings"] if text != GROWING)
        return row | {"warning": next(warnings, None), "error": next(iter(errors), None)}


def _measures(summary: Summary) -> Row:
    latency = {f"task_latency_{mark}_s": value for mark, value in (summary.get("task_latency_s") or {}).items()}
    return {name: summary.get(name, latency.get(name)) for name in MEASURES}


def mean_and_margin(values: list[float]) -> tuple[float | None, float | None]:
    """The margin is Student's, at 95%."""
    if len(values) < 2:
        return next(iter(values), None), None
    margin = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values)), float(margin)


def as_typed(value: object) -> str:
    """A setting's value, as `--set` would take it."""
    if isinstance(value, float):
        return f"{value:.6g}".replace("e+0", "e").replace("e+", "e")
    return "" if value is None else value if isinstance(value, str) else msgspec.json.encode(value).decode()


def load_sweep(folder: Path) -> Sweep:
    plan = read_versioned(folder / PLAN, Plan, SWEEP_FORMAT)
    outcomes = {}
    for line in (folder / OUTCOMES).read_bytes().splitlines() if (folder / OUTCOMES).exists() else []:
        try:
            outcome = msgspec.json.decode(line, type=Outcome)
        except (msgspec.DecodeError, UnicodeDecodeError):
            continue  # cut short by a kill: the point is simply run again
        outcomes[outcome.point] = outcome
    return Sweep(plan, outcomes)
