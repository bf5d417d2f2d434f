"""`edgeloop check`: a short experiment that proves a lab, or says what is wrong with it."""

import sys
from pathlib import Path

import click

from edgeloop.cli import options
from edgeloop.cli.loading import load_and_tell
from edgeloop.errors import RunError
from edgeloop.text import printable

_RECORD = "run"  # the run's folder, within --out


@click.command()
@click.argument("scenario")
@click.option("--bind", required=True, metavar="tcp://HOST:PORT", help="Where to listen for the agents.")
@options.keys
@options.insecure
@options.out
@options.as_json
@options.settings
def check(
    scenario: str,
    bind: str,
    keys: Path | None,
    insecure: bool,
    out: Path | None,
    as_json: bool,
    settings: dict[str, object],
) -> None:
    """Hold a lab's machines against the model.

    It takes the controller's place, and the scenario's agents join as for any run. They idle, compute and offload
    for about a minute. Each gets a pass or a named cause, and the exit status is 0 only if all pass. The output is
    fit for a bug report. With --out, the experiment and its record are kept.

    \b
    Example:
      edgeloop check pi-lab --bind tcp://127.0.0.1:5555
    """
    import json
    import tempfile

    from edgeloop.experiments.check.experiment import remove_experiment, write_experiment
    from edgeloop.experiments.check.live import run_experiment
    from edgeloop.experiments.check.report import as_text, report_of
    from edgeloop.experiments.check.verdicts import judge_lab
    from edgeloop.files import SCRATCH_PREFIX, require_unused
    from edgeloop.protocol.address import Address, require_protection

    require_protection(Address.parse(bind), keys is not None, insecure)
    flags: list[object] = [f"--bind={bind}"]
    if keys is not None:
        flags.append(f"--keys={keys}")
    if insecure:
        flags.append("--insecure")
    with options.redirect_prints(as_json):
        loaded = load_and_tell(scenario, settings)

    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX) as scratch:
        folder = (out or Path(scratch)).absolute()
        require_unused(out or folder)
        _tell("Starting. The first check on a machine compiles the solver, which takes a while.")
        experiment = write_experiment(loaded, folder)
        try:
            run = run_experiment(experiment, folder / _RECORD, flags, _tell)
        finally:
            if not (folder / _RECORD).exists():  # as after a wrong --keys. The next try can take the same --out
                remove_experiment(experiment)
        if run is None:
            raise click.Abort
        _tell("Comparing with the prediction." if len(run.rows) else "Giving up.")
        report = report_of(experiment, run, judge_lab(experiment, run))
    click.echo(json.dumps(report, indent=2) if as_json else as_text(report))
    if not report["passed"]:
        sys.exit(RunError.exit_status)


def _tell(line: str) -> None:
    click.echo(printable(line), err=True)
