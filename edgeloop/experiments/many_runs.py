"""`edgeloop.sweep` and `edgeloop.compare`: what the commands of those names do, from Python."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError, RunError
from edgeloop.experiments.arguments import Folder, as_list, recorded_in, with_policy
from edgeloop.experiments.compare import plan_comparison, read_delay, run_comparison
from edgeloop.experiments.sweep.axes import grid, without_repeats
from edgeloop.experiments.sweep.runner import Workers, require_success, run_sweep
from edgeloop.results.measures import DEFAULT_SEEDS
from edgeloop.results.sweep import Sweep
from edgeloop.scenario.loader import ScenarioSource
from edgeloop.scenario.policy import name_policies
from edgeloop.scenario.settings import as_toml_value

_CALLERS_FRAME = 3  # for a warning: above `_checked` and the public function


def sweep(
    scenario: ScenarioSource,
    over: Mapping[str, Any] | None = None,
    *,
    policy: object = None,
    settings: Mapping[str, object] | None = None,
    seeds: int = DEFAULT_SEEDS,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Simulate every combination of some keys' values, with several seeds, in parallel.

    Args:
        scenario: A built-in scenario's name, the path of a file, or a `Scenario`.
        over: The values of each key to vary, such as `{"policy.V": [1e8, 1e9]}`. Those of `policy.name` may be as
            for `policy`.
        policy: In place of the scenario's: a name, a class or an instance. Each simulation gets a copy of its own.
        settings: Changes that all cases share, as for `load_scenario`.
        seeds: How many seeds for each case. They count up from the scenario's own.
        out: A folder to keep the points in. The same call carries on there after an interruption. Without it, the
            folder is temporary, and lasts as long as the result.
        jobs: How many processes; by default one for each core.
        scheduler: The address of a Dask cluster's scheduler, to run there.

    Returns:
        The results. If some points failed, it warns, and the table's column `error` says why.

    Raises:
        InputError: No case is a valid scenario, or `out` holds something else.
        RunError: Every point failed, or it was interrupted.
    """
    cases = grid(_read_axes(over))
    common = as_toml_value(with_policy(policy, settings))
    workers = _workers(seeds, jobs, scheduler)
    return _checked(recorded_in(out, lambda folder: run_sweep(scenario, common, cases, seeds, workers, folder)))


def compare(
    scenario: ScenarioSource,
    policies: Iterable[object] = (),
    *,
    on_time: float | None = None,
    delay: float | str | None = None,
    over: Mapping[str, Any] | None = None,
    settings: Mapping[str, object] | None = None,
    seeds: int = DEFAULT_SEEDS,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Compare policies on the same arrivals and fading.

    If there is a target, or the scenario has deadlines, each policy is tuned to meet that on the least power.
    Otherwise one that takes `V` or `delay` is swept over it.

    Args:
        scenario: As for `sweep`.
        policies: Names, classes or instances. By default the scenario's own, and the built-in ones.
        on_time: The target: this share of tasks on time at every device, such as 0.99.
        delay: In place of that: this mean delay at every device, such as `"20 ms"`.
        over: Values for the policies' own keys, which are then not tuned. Each goes to the policies that take it.
        settings: As for `sweep`.
        seeds: As for `sweep`.
        out: As for `sweep`.
        jobs: As for `sweep`.
        scheduler: As for `sweep`.

    Returns:
        The results, as from `sweep`. With a target, the table also has the columns `target` and `saving`.

    Raises:
        InputError: As for `sweep`, or the target does not suit the scenario.
        RunError: As for `sweep`.
    """
    if on_time is not None and not (isinstance(on_time, int | float) and 0 < on_time <= 1):
        raise InputError(f"on_time={on_time!r}: give a share above 0 and up to 1, as in 0.95")
    workers = _workers(seeds, jobs, scheduler)
    over = dict(over or {})
    names = name_policies([*as_list(policies), *as_list(over.pop("policy.name", ()))])
    comparison = plan_comparison(
        source=scenario,
        policies=names,
        on_time=on_time,
        delay=None if delay is None else read_delay(delay, f"delay={delay!r}"),
        axes=_read_axes(over),
        settings=as_toml_value(with_policy(None, settings)),
    )

    def run_in(folder: Path) -> Sweep:
        return run_comparison(comparison, seeds, workers, folder)

    return _checked(recorded_in(out, run_in))


def _read_axes(over: Mapping[str, Any] | None) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping | None):
        raise InputError(f'over={over!r}: give the values by key, as in {{"policy.V": [1e8, 1e9]}}')
    axes = {}
    for key, given in (over or {}).items():
        values = as_list(given)
        if not values:
            raise InputError(f"over: {key} has no values; give some, or leave it out")
        axes[key] = without_repeats(name_policies(values) if key == "policy.name" else values)
    return axes


def _workers(seeds: int, jobs: int | None, scheduler: str | None) -> Workers:
    """It also checks the number of seeds."""
    if not isinstance(seeds, int | np.integer) or seeds < 1:
        raise InputError(f"seeds={seeds!r}: give how many, from 1; the setting run.seed is the first")
    if jobs is not None and not (isinstance(jobs, int | np.integer) and 1 <= jobs <= limits.SWEEP_PROCESSES):
        raise InputError(f"jobs={jobs!r}: give a number from 1 to {limits.SWEEP_PROCESSES:,}, or leave it out")
    return Workers(processes=jobs, scheduler=scheduler)


def _checked(result: Sweep) -> Sweep:
    """Points that took long to run are not thrown away for the sake of one that failed."""
    try:
        require_success(result)
    except RunError as error:
        if not any(row["seeds"] for row in result.table):
            raise
        warnings.warn(str(error), RuntimeWarning, stacklevel=_CALLERS_FRAME)
    return result
