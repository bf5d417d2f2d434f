"""Facts about what edgeloop gives back: the keys of its JSON, the columns of its tables, and its metrics."""

import csv
import json
from contextlib import closing
from typing import Literal, get_args, get_origin, get_type_hints

import edgeloop
from controller.metrics import Metrics
from edgeloop.protocol.address import Address
from edgeloop.protocol.feed import Snapshot
from tests.cli.programs import all_commands, flags_of
from tests.surface.probes import command_output

# These three differ, so that an array's shape tells what its axes are.
SLOTS = 20
DEVICES = 4  # of `demo`
CORES = 3
AXES = {SLOTS: "slot", DEVICES: "device", CORES: "core"}

# One device with a steady channel, for a few slots: enough to show the keys, and quick.
SMALL = ["paper", "--set=run.slots=10", "--set=devices.mobile.count=1"]
SMALL += ['--set=devices.mobile.channel={ model = "constant", gain = "-125 dB" }']
ONE_POINT = ["--over=policy.V=1e9", "--seeds=1", "--jobs=1"]


def facts(folder):
    yield from _run_facts(folder / "run")
    yield from _sweep_facts(folder / "sweep")
    compared = _printed_json("compare", *SMALL, *ONE_POINT, "--policy=lyapunov", "--out", folder / "comparison")
    yield from _key_facts("json compare", compared)
    yield from _key_facts("json bound", _printed_json("bound", *SMALL))
    doctor = _printed_json("doctor")
    doctor["raw"] = {}  # its keys are the files that this machine has
    yield from _key_facts("json doctor", doctor)
    yield from _metric_facts()


def submit_facts(folder, state_dir):
    (folder / "input").write_text("some text")
    return _key_facts("json submit", _printed_json("submit", "compress", folder / "input", "--state-dir", state_dir))


def _printed_json(*arguments):
    return json.loads(command_output(*arguments, "--json"))


def _key_facts(path, value):
    """A line for each key, however deep. `[]` stands for any item of a list."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _key_facts(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _key_facts(f"{path}[]", item)


def _column_facts(subject, csv_text):
    for column in next(csv.reader(csv_text.splitlines())):
        yield f"{subject} has the column {column}"


def _run_facts(folder):
    settings = [f"--set=run.slots={SLOTS}", f"--set=server.cpu.cores={CORES}"]
    summary = _printed_json("simulate", "demo", *settings, "--out", folder)
    run = edgeloop.load_run(folder)
    assert run.summary == summary
    summary["devices"] = {"*": summary["devices"]["camera-0"]}
    yield from _key_facts("json summary", summary)

    for column, values in run.slots.items():
        axes = ", ".join(AXES[length] for length in values.shape)
        yield f"table run.slots has the column {column}, by [{axes}]"
    for column in run.tasks:
        yield f"table run.tasks has the column {column}"
    for table in flags_of(all_commands()["edgeloop export"])["--table"].type.choices:
        yield from _column_facts(f"table export {table}", command_output("export", folder, "--table", table))


def _sweep_facts(folder):
    yield from _key_facts("json sweep", _printed_json("sweep", *SMALL, *ONE_POINT, "--out", folder))
    for file in folder.glob("*.csv"):
        yield from _column_facts(f"table sweep {file.name}", file.read_text())


def _metric_facts():
    with closing(Metrics(Address.parse("127.0.0.1:0"))) as metrics:
        metrics.snapshot = _filled_in(Snapshot)
        for family in metrics.collect():
            for sample in family.samples:
                labels = ",".join(f'{label}="{value}"' for label, value in sorted(sample.labels.items()))
                yield f"metric {sample.name}{{{labels}}} is a {family.type}"


def _filled_in(kind):
    """A value of that type in which nothing is missing, since a metric without a reading is left out."""
    if kind in (bool, int, float):
        return kind(1)
    if kind is str:
        return "*"
    origin = get_origin(kind)
    parts = get_args(kind)
    if origin is None:  # a record
        types = get_type_hints(kind)
        names = getattr(kind, "__struct_fields__", None) or kind._fields
        return kind(**{name: _filled_in(types[name]) for name in names})
    if origin is Literal:
        return parts[0]
    if origin is list:
        return [_filled_in(parts[0])]
    if origin is tuple:
        return tuple(map(_filled_in, parts))
    return _filled_in(parts[0])  # X of `X | None`
