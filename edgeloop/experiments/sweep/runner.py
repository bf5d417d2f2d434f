"""Plans a sweep, and runs the points that are still missing."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

from edgeloop.errors import InputError, RunError
from edgeloop.experiments.sweep.axes import refuse_too_many
from edgeloop.experiments.sweep.jobs import Job, jobs_for
from edgeloop.experiments.sweep.local import run_locally
from edgeloop.experiments.sweep.store import stored
from edgeloop.results.sweep import SWEEP_FORMAT, Case, Outcome, Plan, Settings, Sweep
from edgeloop.scenario.loader import load_scenario
from edgeloop.version import __version__

ProgressBar = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


@dataclass(frozen=True)
class Workers:
    """Where the points run."""

    processes: int | None = None  # by default, one for each core
    scheduler: str | None = None
    progress_bar: ProgressBar = lambda label, total: nullcontext(lambda done: None)

    def run(self, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
        if self.scheduler is None or not jobs:
            return run_locally(jobs, self.processes)
        from edgeloop.experiments.sweep.cluster import run_on_cluster

        return run_on_cluster(jobs, self.scheduler)


def run_sweep(
    source: str,
    settings: Settings,
    cases: Sequence[Settings],
    seeds: int,
    workers: Workers,
    folder: Path | None = None,
    floor_w: float | None = None,
) -> Sweep:
    """Each case is applied after the common `settings`. One that is no valid scenario fails alone, unless all do."""
    refuse_too_many(len(cases) * seeds)
    sweep = Sweep(Plan(SWEEP_FORMAT.version, f"edgeloop {__version__}", Path(source).stem, settings, [], floor_w), {})
    jobs: dict[str, Job] = {}
    for index, case in enumerate(cases):
        try:
            made = jobs_for(load_scenario(source, {k: v for k, v in settings.items() if k not in case} | case), seeds)
            jobs |= {job.point: job for job in made}
            points = {job.point: job.seed for job in made}
        except InputError as error:
            points = {f"invalid-{index}-{seed}": seed for seed in range(seeds)}
            sweep.outcomes |= {point: Outcome(point, error=str(error)) for point in points}
        sweep.plan.cases.append(Case(case, points))
    invalid = list(sweep.outcomes.values())
    if not jobs:
        raise InputError(invalid[0].error)

    with stored(sweep, folder) as keep:
        for outcome in invalid:
            keep(outcome)
        missing = [job for point, job in jobs.items() if point not in sweep.outcomes]
        done = len(jobs) - len(missing)
        try:
            with workers.progress_bar("points", len(jobs)) as progress, closing(workers.run(missing)) as outcomes:
                for outcome in outcomes:
                    keep(outcome)
                    sweep.outcomes[outcome.point] = outcome
                    progress(done := done + 1)
        except KeyboardInterrupt:
            remedy = (
                f"they are kept in {folder}, so repeat the command to carry on" if folder else "--out would keep them"
            )
            raise RunError(f"interrupted after {done:,} of {len(jobs):,} points; {remedy}") from None
    return sweep


def require_success(sweep: Sweep) -> None:
    if failed := sum(row["failed"] for row in sweep.table):
        total = sum(len(case.points) for case in sweep.plan.cases)
        first = next(row["error"] for row in sweep.table if row["error"])
        raise RunError(f"{failed:,} of {total:,} points failed; the first: {first}")
