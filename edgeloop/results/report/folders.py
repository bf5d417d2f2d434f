"""A report on whatever folders the user names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.results.manifest import MANIFEST, is_run_folder
from edgeloop.results.report.page import Heading, Part, write_page
from edgeloop.results.report.prediction import Predictor
from edgeloop.results.report.run_parts import run_parts
from edgeloop.results.report.sweep_parts import sweep_parts
from edgeloop.results.report.tradeoff import Columns, choose_columns
from edgeloop.results.run import Run
from edgeloop.results.sweep import PLAN_FILE, Sweep, is_sweep_folder, load_sweep

_MAX_NAMES_IN_TITLE = 4  # keeps the title to a line or two


def write_report(
    folders: Sequence[Path], out: Path, predict: Predictor, x: str | None = None, y: str | None = None
) -> Path:
    """Write one page in `out` about the runs and sweeps in `folders`, and return its path.

    `x` and `y` are columns of a sweep's table, for a further plot of each sweep.
    """
    for folder in folders:
        if not is_run_folder(folder) and not is_sweep_folder(folder):
            raise InputError(f"{folder}: has neither {MANIFEST} nor {PLAN_FILE}; give the folder that --out named")
    by_name = _name_folders(folders)
    sweeps = {name: load_sweep(folder) for name, folder in by_name.items() if is_sweep_folder(folder)}
    runs = {name: Run(folder) for name, folder in by_name.items() if name not in sweeps}
    if (x or y) and not sweeps:
        raise InputError("--x and --y are for sweeps and comparisons; give the folder of one, or leave them out")
    chosen = {name: choose_columns(sweep, x, y) for name, sweep in sweeps.items()}
    return write_page(out, _title(list(by_name)), _parts(runs, sweeps, chosen, predict))


def _name_folders(folders: Sequence[Path]) -> dict[str, Path]:
    """Each goes by the last part of its path. If two would share a name, all go by their paths as given."""
    by_last_part = {folder.resolve().name: folder for folder in folders}
    if len(by_last_part) == len(folders):
        return by_last_part
    return {str(folder): folder for folder in folders}


def _title(names: list[str]) -> str:
    title = ", ".join(names[:_MAX_NAMES_IN_TITLE])
    if len(names) > _MAX_NAMES_IN_TITLE:
        title += ", …"
    return title


def _parts(
    runs: dict[str, Run], sweeps: dict[str, Sweep], chosen: dict[str, Columns | None], predict: Predictor
) -> Iterator[Part]:
    if runs:
        yield from run_parts(runs, predict)
    for name, sweep in sweeps.items():
        yield Heading(f"{name}: a sweep of {sweep.plan.scenario}")
        yield from sweep_parts(sweep, chosen[name])
