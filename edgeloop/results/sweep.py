"""A sweep's folder and its table. docs/experiments.md describes both."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np

from edgeloop.formats import DocumentFormat
from edgeloop.results.confidence import margin_of_mean
from edgeloop.results.damage import Damage, DamagedFileError
from edgeloop.results.frames import choose_table, frame_of_rows
from edgeloop.results.json_lines import read_lines
from edgeloop.results.manifest import read_versioned
from edgeloop.results.measures import MEASURES, SAVING, WORST, margin_column
from edgeloop.results.point_figures import DEVICE_COLUMNS, Figures, measures_of
from edgeloop.results.statistics import GROWING, Summary
from edgeloop.results.targets import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SWEEP_FORMAT = DocumentFormat("sweep")

PLAN_FILE = "sweep.json"
OUTCOMES_FILE = "points.jsonl"
TABLE_FILE = "table.csv"
POINTS_FILE = "points.csv"
DEVICES_FILE = "devices.csv"

Settings = dict[str, Any]  # values by scenario key, as in {"policy.V": 1e9}
Row = dict[str, Any]  # cells by column name

LOCAL_EXECUTION: Settings = {"policy.name": "local-only"}  # once tuned, it is what savings are measured against


class Case(msgspec.Struct):
    """One combination of the varied keys' values, and its points."""

    settings: Settings
    points: dict[str, int]  # each point's seed, by its name: a hash of all that its outcome depends on


class TunedCase(msgspec.Struct):
    """What a tuned comparison was asked to try, and what its search found."""

    request: Settings  # the policy's name, and those of its parameters that are fixed
    knob: str | None = None  # the key that was searched, if there is one
    value: Any = None  # the best for that key
    reached: bool | None = None  # whether that value met the target, on the seeds of the search
    error: str | None = None

    @property
    def policy(self) -> str:
        return str(self.request["policy.name"])

    @property
    def settings(self) -> Settings:
        return self.request if self.knob is None or self.value is None else self.request | {self.knob: self.value}

    @property
    def is_baseline(self) -> bool:
        return self.request == LOCAL_EXECUTION


class Tuning(msgspec.Struct):
    """How the cases of a tuned comparison came about."""

    target: Target
    seeds: list[int]  # of the searches
    cases: list[TunedCase]  # in the order of the plan's


class Plan(msgspec.Struct):
    """What a sweep is to run, as stored in `sweep.json`."""

    version: int
    software: str
    scenario: str
    settings: Settings  # common to all cases
    cases: list[Case]
    floor_w: float | None = None  # from `edgeloop bound`, where the cases differ only in their policy
    tuning: Tuning | None = None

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
    """The results of `sweep` or `compare`, which `load_run` also reads from their folder.

    A *case* is one combination of the varied keys' values, and a *point* is a case with one seed.

    Attributes:
        folder: The path of the folder that holds them.
        table: A list of dictionaries, one for each case, with the columns of `table.csv`.
    """

    plan: Plan
    outcomes: dict[str, Outcome]  # by point, of those that have ended
    damage_notes: list[str] = field(default_factory=list)  # about the folder that it was read from
    folder: Path | None = None

    def __repr__(self) -> str:
        over = f" over {', '.join(self.plan.keys)}" if self.plan.keys else ""
        return (
            f"<Sweep of {self.plan.scenario}{over}: {len(self.plan.cases):,} cases, {self.plan.point_count:,} points>"
        )

    def to_frame(self, table: str = "cases") -> "DataFrame":
        """Give one of the tables. It needs the `pandas` extra.

        Args:
            table: `"cases"`, `"points"` or `"devices"`, which are those of `table.csv`, `points.csv` and `devices.csv`.

        Returns:
            A DataFrame, with NaN for a missing number.

        Raises:
            InputError: There is no such table, or pandas is not installed.
        """
        rows = choose_table(table, {"cases": self.table, "points": self.points(), "devices": self.device_rows()})
        measures = [*MEASURES, *DEVICE_COLUMNS, SAVING.column]
        return frame_of_rows(rows, number_columns=[*measures, *map(margin_column, measures)])

    def plot(self, name: str | None = None, *, x: str | None = None, y: str | None = None) -> "Figure":
        """Give one of the report's plots: by default its first, which is of power against delay or the target.

        Args:
            name: That of another plot, as in the name of its file in a report, such as `"saving"`.
            x: In place of a name: the column of the table to go across, such as `"on_time"`.
            y: Likewise, upwards.

        Returns:
            A Matplotlib figure, which a notebook shows.

        Raises:
            InputError: There is no such plot or column, or no point has succeeded.
        """
        from edgeloop.results.report.figures import figure_among  # Matplotlib is slow to import
        from edgeloop.results.report.sweep_parts import sweep_parts
        from edgeloop.results.report.tradeoff import choose_columns

        return figure_among(sweep_parts(self, choose_columns(self, x, y)), name)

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
                row |= measures_of(outcome.summary or {})
                row["error"] = outcome.error
                yield row

    def device_rows(self) -> Iterator[Row]:
        """A row for each device of each case, if the devices are so few that their figures were kept."""
        keys = self.plan.keys
        for case in self.plan.cases:
            by_seed = [summary.get("device_figures", {}) for summary in self._summaries(case).values()]
            for name in dict.fromkeys(name for devices in by_seed for name in devices):
                row = {key: case.settings.get(key) for key in keys}
                row["device"] = name
                yield row | _estimates([devices[name] for devices in by_seed if name in devices], DEVICE_COLUMNS)

    def has_values(self, column: str) -> bool:
        return any(row.get(column) is not None for row in self.table)

    def _summaries(self, case: Case) -> dict[int, Summary]:
        """By seed, of the points that have succeeded."""
        return {seed: outcome.summary for seed, outcome in self._ended_points(case) if outcome.summary}

    def _savings(self, case: Case, tuning: Tuning) -> list[Figures]:
        """1 − P / P_local for each seed. Both met the same arrivals, so the luck of a seed mostly cancels out."""
        pairs = zip(self.plan.cases, tuning.cases, strict=True)
        local = next((self._summaries(planned) for planned, tuned in pairs if tuned.is_baseline), {})
        return [
            {SAVING.column: 1 - summary["weighted_power_w"] / local[seed]["weighted_power_w"]}
            for seed, summary in self._summaries(case).items()
            if seed in local and local[seed]["weighted_power_w"] > 0
        ]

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
        row |= _estimates([measures_of(summary) for summary in summaries], MEASURES)
        if self.plan.tuning is not None:
            row |= _estimates(self._savings(case, self.plan.tuning), [SAVING.column])
            row["target"] = _verdict(row, self.plan.tuning.target)
        row["warning"] = warnings[0] if warnings else None
        row["error"] = errors[0] if errors else None
        return row


def _estimates(figures_by_seed: Sequence[Figures], columns: Iterable[str]) -> Row:
    """Each column's mean over the seeds that have it, and its margin."""
    row: Row = {}
    for column in columns:
        estimate = _estimate([value for figures in figures_by_seed if (value := figures[column]) is not None])
        row[column] = estimate.mean
        row[margin_column(column)] = estimate.margin
    return row


def _verdict(row: Row, target: Target) -> str | None:
    """A case is borderline if it misses the target by less than its margin."""
    column = WORST + target.measure
    if row[column] is None:
        return None
    shortfall = target.shortfall(row[column])
    if shortfall <= 0:
        return "met"
    return "borderline" if shortfall <= (row[margin_column(column)] or 0.0) else "missed"


def _estimate(values: list[float]) -> _Estimate:
    count = len(values)
    if count == 0:
        return _Estimate(mean=None, margin=None)
    if count == 1:
        return _Estimate(mean=values[0], margin=None)
    return _Estimate(mean=float(np.mean(values)), margin=margin_of_mean(values))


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


def is_sweep_folder(folder: Path) -> bool:
    """It may have lost its `sweep.json`."""
    return (folder / PLAN_FILE).is_file() or (folder / OUTCOMES_FILE).is_file()


def load_sweep(folder: Path) -> Sweep:
    """Read a sweep's folder, finished or not. A point whose line is damaged has not ended."""
    plan = read_plan(folder)
    damage = Damage(folder, remedy=None)
    outcomes = read_outcomes(folder, damage)
    is_whole = all(point in outcomes for case in plan.cases for point in case.points)  # a repeat may have made it so
    return Sweep(plan=plan, outcomes=outcomes, damage_notes=[] if is_whole else damage.notes, folder=folder)


def read_plan(folder: Path) -> Plan:
    """Raises DamagedFileError if it is lost, or InputError if it is of a later format."""
    try:
        return read_versioned(folder / PLAN_FILE, Plan, SWEEP_FORMAT)
    except (FileNotFoundError, DamagedFileError):
        raise DamagedFileError(
            f"{folder / PLAN_FILE}: is missing or damaged; repeat the command that made it, with --out {folder}, "
            "which writes it again and keeps the points that have ended"
        ) from None


def read_outcomes(folder: Path, damage: Damage) -> dict[str, Outcome]:
    """By point."""
    return {outcome.point: outcome for outcome in read_lines(folder / OUTCOMES_FILE, Outcome, damage)}
