"""Plans a sweep, and runs the points that are still missing."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

from edgeloop.errors import InputError, RunError
from edgeloop.experiments.sweep.axes import check_point_limit
from edgeloop.experiments.sweep.jobs import Job, jobs_for
from edgeloop.experiments.sweep.local import run_locally
from edgeloop.experiments.sweep.store import open_store
from edgeloop.results.sweep import SWEEP_FORMAT, Case, Outcome, Plan, Settings, Sweep, Tuning
from edgeloop.scenario.loader import Scenario, ScenarioSource, as_scenario, name_of
from edgeloop.version import __version__

# Takes a label and a total. Its context gives a function to call with the number that are done.
ProgressBar = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def _no_progress_bar(_label: str, _total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _done: None)


@dataclass(frozen=True)
class Workers:
    """Where the points run: in local processes, or on the Dask cluster whose `scheduler` has that address."""

    processes: int | None = None  # by default, one for each core
    scheduler: str | None = None
    progress_bar: ProgressBar = _no_progress_bar

    def run(self, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
        if self.scheduler is None or not jobs:
            return run_locally(jobs, self.processes)
        from edgeloop.experiments.sweep.cluster import run_on_cluster  # Dask is optional

        return run_on_cluster(jobs, self.scheduler)


def run_sweep(
    source: ScenarioSource,
    settings: Settings,
    cases: Sequence[Settings],
    seeds: int,
    workers: Workers,
    folder: Path | None = None,
    floor_w: float | None = None,
    tuning: Tuning | None = None,
    on_scenario: Callable[[Scenario], None] = lambda scenario: None,
) -> Sweep:
    """Simulate each case of the scenario, with that many seeds.

    A case is applied after the common `settings`. One that is no valid scenario fails alone, unless all do.
    With a `folder`, outcomes are saved as they come, and points that have succeeded there are not run again.
    `floor_w` is only stored, for the plots. So is `tuning`, but a case whose search has failed fails too.
    `on_scenario` is given that of each case, before any is run.
    """
    check_point_limit(len(cases) * seeds)
    plan = new_plan(source, settings, floor_w=floor_w, tuning=tuning)
    jobs: dict[str, Job] = {}  # by point
    invalid: list[Outcome] = []
    for index, case in enumerate(cases):
        try:
            if tuning is not None and (search_error := tuning.cases[index].error):
                raise InputError(search_error)
            scenario = as_scenario(source, _with_case_last(settings, case))
            on_scenario(scenario)
            case_jobs = jobs_for(scenario, seeds)
        except InputError as error:
            points = {f"invalid-{index}-{seed}": seed for seed in range(seeds)}
            invalid += [Outcome(point=point, error=str(error)) for point in points]
        else:
            points = {job.point: job.seed for job in case_jobs}
            jobs |= {job.point: job for job in case_jobs}
        plan.cases.append(Case(settings=case, points=points))
    if not jobs:
        raise InputError(invalid[0].error)

    sweep = Sweep(plan=plan, outcomes={outcome.point: outcome for outcome in invalid}, folder=folder)
    run_missing(sweep, list(jobs.values()), workers, folder, noun="points")
    return sweep


def new_plan(
    source: ScenarioSource, settings: Settings, floor_w: float | None = None, tuning: Tuning | None = None
) -> Plan:
    """It has no cases yet."""
    return Plan(
        version=SWEEP_FORMAT.version,
        software=f"edgeloop {__version__}",
        scenario=name_of(source),
        settings=settings,
        cases=[],
        floor_w=floor_w,
        tuning=tuning,
    )


def run_missing(sweep: Sweep, jobs: Sequence[Job], workers: Workers, folder: Path | None, noun: str) -> None:
    """Give `sweep` an outcome for each job, from `folder` if it has succeeded there. `noun` says what the jobs are."""
    unsaved = list(sweep.outcomes.values())
    by_point = {job.point: job for job in jobs}
    with open_store(sweep, folder) as save:
        for outcome in unsaved:
            save(outcome)
        missing = [job for point, job in by_point.items() if point not in sweep.outcomes]
        total = len(by_point)
        done = total - len(missing)
        try:
            with workers.progress_bar(noun, total) as show_progress, closing(workers.run(missing)) as outcomes:
                for outcome in outcomes:
                    save(outcome)
                    sweep.outcomes[outcome.point] = outcome
                    done += 1
                    show_progress(done)
        except KeyboardInterrupt:
            raise _interruption_error(f"interrupted after {done:,} of {total:,} {noun}", folder) from None


def require_success(sweep: Sweep) -> None:
    """Raise RunError if any point failed."""
    failed = sum(row["failed"] for row in sweep.table)
    if failed:
        first_error = next(row["error"] for row in sweep.table if row["error"])
        raise RunError(f"{failed:,} of {sweep.plan.point_count:,} points failed; the first: {first_error}")


def _with_case_last(common: Settings, case: Settings) -> Settings:
    """Settings apply in order, and `common | case` would leave a key that is in both at its earlier place."""
    only_common = {key: value for key, value in common.items() if key not in case}
    return only_common | case


def _interruption_error(interrupted: str, folder: Path | None) -> RunError:
    if folder is None:
        return RunError(f"{interrupted}; --out would keep them")
    return RunError(f"{interrupted}; they are kept in {folder}, so repeat the command to carry on")
