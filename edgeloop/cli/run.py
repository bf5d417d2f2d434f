"""`edgeloop run`: a scenario as local processes."""

import time
from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.cli.loading import load_and_tell
from edgeloop.errors import InputError


@click.command()
@click.argument("scenario", default="demo")
@options.settings
@options.out
@options.as_json
@options.workloads
@options.state_dir
@click.option("--bind", default="tcp://127.0.0.1:0", metavar="tcp://HOST:PORT", help="The controller's address.")
def run(
    scenario: str,
    settings: dict[str, object],
    out: Path | None,
    as_json: bool,
    workload_files: tuple[Path, ...],
    state_dir: Path | None,
    bind: str,
) -> None:
    """Run a scenario as local processes, with a live console.

    SCENARIO is a TOML file, or one of demo (the default), cameras, paper and pi-lab. Backends are simulated, and the
    tasks are real. Without --out, the run is recorded in a new folder under runs/.

    \b
    Example:
      edgeloop run demo --set run.duration=10s
    """
    from edgeloop.experiments.launcher import check_workloads, launch
    from edgeloop.protocol.address import Address
    from edgeloop.results.summary_view import print_summary

    with options.redirect_prints(as_json):
        loaded = load_and_tell(scenario, settings)
        address = Address.parse(bind)
        check_workloads(loaded, workload_files)
    if not address.loopback:
        raise InputError(f"--bind {bind}: a local run stays on loopback; use edgeloop-controller for other machines")
    if out is None:
        out = _make_run_folder(loaded.name)
    summary = launch(loaded, out, address, workload_files, state_dir, stderr=as_json)
    if summary is None:  # Ctrl-C came before the run had started
        raise click.Abort
    print_summary(summary, out, as_json)


def _make_run_folder(scenario_name: str) -> Path:
    """Make `runs/NAME-DATE-TIME`, with `-2` and so on after it if another run started in the same second."""
    stem = Path("runs") / f"{scenario_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = stem
    attempt = 1
    while True:
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            attempt += 1
            folder = Path(f"{stem}-{attempt}")
        else:
            return folder
