"""A report on whatever folders the user names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.results.manifest import MANIFEST
from edgeloop.results.report.curves import sweep_parts
from edgeloop.results.report.page import Heading, Part, write_page
from edgeloop.results.report.runs import Predict, run_parts
from edgeloop.results.run import Run
from edgeloop.results.sweep import PLAN, load_sweep


def write_report(folders: Sequence[Path], out: Path, predict: Predict) -> Path:
    named = {folder.resolve().name: folder for folder in folders}
    if len(named) < len(folders):
        named = {str(folder): folder for folder in folders}
    for folder in folders:
        if not (folder / MANIFEST).is_file() and not (folder / PLAN).is_file():
            raise InputError(f"{folder}: has neither {MANIFEST} nor {PLAN}; give the folder that --out named")
    sweeps = {name: load_sweep(folder) for name, folder in named.items() if (folder / PLAN).is_file()}
    runs = {name: Run(folder) for name, folder in named.items() if name not in sweeps}

    def parts() -> Iterator[Part]:
        if runs:
            yield from run_parts(runs, predict)
        for name, sweep in sweeps.items():
            yield Heading(f"{name}: a sweep of {sweep.plan.scenario}")
            yield from sweep_parts(sweep)

    return write_page(out, ", ".join(list(named)[:4]) + ", …" * (len(named) > 4), parts())
