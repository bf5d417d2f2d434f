"""`edgeloop.report` and `edgeloop.replay`: what is made of runs that have been recorded."""

from collections.abc import Mapping
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.experiments.arguments import Folder
from edgeloop.results.run import Run
from edgeloop.results.sweep import Sweep
from edgeloop.scenario.loader import Scenario, load_scenario


def report(*results: Run | Sweep | Folder, out: Folder, x: str | None = None, y: str | None = None) -> Path:
    """Write one HTML page about some runs or sweeps, with its plots beside it as PNG and PDF.

    Args:
        *results: What `simulate`, `sweep`, `compare` or `load_run` returned, or their folders.
        out: A new or empty folder, or one with an earlier report to replace.
        x: For a further plot of each sweep: the column of its table to go across.
        y: Likewise, upwards.

    Returns:
        The path of the page.

    Raises:
        InputError: One of them is no run or sweep, or `out` holds something else.
    """
    from edgeloop.results.report.folders import write_report  # Matplotlib is slow to import

    if not results:
        raise InputError("there is nothing to report on; give a run, a sweep or a folder")
    return write_report([_folder_of(result) for result in results], Path(out), predict, x=x, y=y)


def replay(run: Run | Folder, out: Folder) -> Scenario:
    """Make a scenario of a run's own gains and arrivals, so that other policies can meet the same conditions.

    Args:
        run: A run, or its folder.
        out: A new or empty folder, for the scenario's file and its traces.

    Returns:
        That scenario.

    Raises:
        InputError: The run has no slots, or `out` is in use.
    """
    from edgeloop.experiments.replay import write_replay

    return load_scenario(write_replay(Run(_folder_of(run)), Path(out)))


def predict(run: Run, settings: Mapping[str, object] | None = None) -> Run:
    """Simulate a run's scenario with any further `settings`, for as many slots as the run lasted."""
    from edgeloop.experiments.simulator import simulate  # slow to import, and many reports do without it

    predicted = simulate(run.scenario.with_settings({"run.slots": run.summary["slots"], **(settings or {})}))
    predicted.summary["scenario"] = run.summary["scenario"]  # not the name of the run's copy of it
    return predicted


def _folder_of(result: Run | Sweep | Folder) -> Path:
    if not isinstance(result, Run | Sweep):
        return Path(result)
    assert result.folder is not None  # only the command line makes a sweep without one
    return result.folder
