"""The first half of a tuned comparison: each policy's knob is searched, on seeds that the second half does not use."""

import math
from collections.abc import Sequence
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.experiments.knobs import knob_of
from edgeloop.experiments.sweep.axes import check_point_limit
from edgeloop.experiments.sweep.jobs import Job, Search, search_job
from edgeloop.experiments.sweep.runner import Workers, new_plan, run_missing
from edgeloop.results.sweep import Case, Outcome, Settings, Sweep, TunedCase, Tuning
from edgeloop.results.targets import Target
from edgeloop.scenario.loader import Scenario

_SEEDS_FOR_EACH_TUNING_SEED = 2  # a search takes about 15 simulations for each seed, so it has fewer than the table
_ANY_POSITION = 0.5  # of a knob: a scenario is not valid without some value for it


def tune_cases(
    scenario: Scenario,
    settings: Settings,
    requests: Sequence[Settings],
    target: Target,
    seeds: int,
    workers: Workers,
    folder: Path,
) -> Tuning:
    """Search the knob of each request, which names a policy and may fix some of its parameters.

    `scenario` has the common `settings` applied. `seeds` is the number that the table will have: the searches take
    the seeds after those. Each search is kept in `folder` as it ends, and is not repeated.
    """
    check_point_limit(len(requests) * seeds)
    first_seed = scenario.run.seed + seeds
    tuning_seeds = list(range(first_seed, first_seed + math.ceil(seeds / _SEEDS_FOR_EACH_TUNING_SEED)))
    tuning = Tuning(target=target, seeds=tuning_seeds, cases=[TunedCase(request=request) for request in requests])

    jobs: dict[int, Job] = {}  # by the case's index
    for index, case in enumerate(tuning.cases):
        knob = knob_of(scenario, case.request["policy.name"], target, fixed=case.request)
        if knob is None:
            continue
        case.knob = knob.key
        try:
            untuned = scenario.with_settings(case.request | {knob.key: knob.value_at(_ANY_POSITION)})
        except InputError as error:
            case.error = str(error)
        else:
            jobs[index] = search_job(untuned, Search(knob=knob, target=target, seeds=tuple(tuning_seeds)))

    plan = new_plan(scenario.source, settings, tuning=tuning)
    plan.cases = [Case(settings=request, points={}) for request in requests]
    searches = Sweep(plan=plan, outcomes={})
    run_missing(searches, list(jobs.values()), workers, folder, noun="searches")
    for index, job in jobs.items():
        _note_outcome(tuning.cases[index], searches.outcomes[job.point])
    return tuning


def _note_outcome(case: TunedCase, outcome: Outcome) -> None:
    if outcome.summary is None:
        case.error = outcome.error
    else:
        case.value = outcome.summary["value"]
        case.reached = outcome.summary["reached"]
