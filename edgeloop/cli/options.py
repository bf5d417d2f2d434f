"""The arguments and flags that several commands share, so that each means one thing everywhere."""

import sys
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path

import click

from edgeloop.errors import InputError

PATH = click.Path(path_type=Path)


def redirect_prints(as_json: bool) -> AbstractContextManager[object]:
    """With --json, what a user's policy or workload file prints goes to standard error."""
    return redirect_stdout(sys.stderr if as_json else sys.stdout)


def _read_settings(_context: click.Context, _flag: click.Parameter, pairs: tuple[str, ...]) -> dict[str, object]:
    from edgeloop.scenario.settings import parse_value

    settings: dict[str, object] = {}
    for pair in pairs:
        key, equals_sign, value = pair.partition("=")
        key = key.strip()
        if not key or not equals_sign:
            raise InputError(f"--set {pair}: write KEY=VALUE, as in --set policy.V=1e9")
        settings.pop(key, None)  # order matters: a repeated key counts where it stands last
        settings[key] = parse_value(value.strip())
    return settings


settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_read_settings,
    help="Change one scenario key, as in policy.V=1e9. Repeatable.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print only JSON on standard output.")
out = click.option("--out", type=PATH, metavar="DIR", help="The folder to write results to.")
output = click.option("--output", type=PATH, metavar="FILE", help="The file to write.")
state_dir = click.option(
    "--state-dir",
    type=PATH,
    metavar="DIR",
    help="Where an agent keeps its journal, its socket and the hardware settings to restore.",
)
cpus = click.option(
    "--cpus",
    metavar="LIST",
    help="The CPUs for tasks, like 4-7. By default one thread of each core, the fastest first.",
)
workloads = click.option(
    "--workloads",
    "workload_files",
    multiple=True,
    type=PATH,
    metavar="FILE.py",
    help="A Python file whose functions become workloads. Repeatable.",
)
keys = click.option("--keys", type=PATH, metavar="DIR", help="The folder of keys made by `edgeloop keys`.")
insecure = click.option("--insecure", is_flag=True, help="Allow an address other than loopback without keys.")
