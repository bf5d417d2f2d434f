"""Works out what a file holds, reads it as a scenario would, and gives the keys that load it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic import ValidationError

from edgeloop.errors import InputError
from edgeloop.scenario.mobility import TrackTrace
from edgeloop.scenario.points import LATITUDE_WORDS, PointTable
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace, TableFile, ThroughputTrace, Trace
from edgeloop.scenario.traces.arrivals import COUNT_WORDS, SIZE_WORDS
from edgeloop.scenario.traces.recording import Recording
from edgeloop.scenario.validation_errors import describe_first_error
from edgeloop.tables.cells import is_time
from edgeloop.tables.links import RSSI_WORDS, rate_words
from edgeloop.tables.numbers import NumberColumn
from edgeloop.tables.other_forms import is_json
from edgeloop.tables.rate_logs import read_mahimahi
from edgeloop.tables.reader import fingerprint
from edgeloop.tables.table import Table
from edgeloop.tables.times import has_times

Kind = Literal["channel", "throughput", "arrivals", "positions"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_KEYS_OF_VALUES: dict[Kind, set[str]] = {
    "channel": {"rssi", "gain"},
    "throughput": {"rate", "rate_unit"},
    "arrivals": {"size", "size_unit", "task_size", "count"},
    "positions": {"x", "y", "latitude", "longitude"},
}
_WORDS_OF_POWER = ["power", "watts", "voltage", "current"]  # such a table is for `calibrate`
# What stands in for what the file cannot say, so that there is something to show.
_STAND_IN_PERIOD = "1 s"
_STAND_IN_TASK_SIZE = "10 kB"


@dataclass(frozen=True)
class Inspection:
    """One reading of a file."""

    kind: Kind
    other_kinds: list[Kind]  # that its columns suggest too
    section: TableFile
    recording: Recording  # for positions, its values are by [row, axis]
    group_key: str  # under which a device group takes it
    keys: dict[str, Any]  # with every column spelt out
    stand_ins: list[str]  # the keys whose values were made up


def inspect_file(path: Path, kind: Kind | None, settings: dict[str, Any]) -> Inspection:
    """`settings` are keys of a trace. Raises InputError."""
    fingerprint(path)  # for its error, if this is no file to read
    keys = {"file": str(path)} | settings
    table = None
    kinds: list[Kind] = ["throughput"]
    if not is_json(path):
        table = _section(TableFile, {key: keys[key] for key in keys.keys() & TableFile.model_fields}).read_table()
        kinds = _likely_kinds(table, settings)
    if kind is None and not kinds:
        assert table is not None
        columns = ", ".join(str(table.label(column)) for column in range(len(table.columns)))
        remedy = "say what it holds, as in --as channel --set rssi=COLUMN; power goes to `edgeloop calibrate --from`"
        raise table.error(f"none of its columns ({columns}) is plainly a signal, a rate, a size or a place; {remedy}")
    kind = kind or kinds[0]
    if kind == "channel" and table is not None and _has_only_gains(table) and not keys.keys() & _KEYS_OF_VALUES[kind]:
        keys["gain"] = table.label(table.columns_called(["gain"])[0])

    stand_ins = {} if table is None else _stand_ins(table, kind, keys)
    keys |= stand_ins
    group_key, section_class = _section_class(kind, table, keys)
    section = _section(section_class, keys)
    assert isinstance(section, Trace | PointTable)
    other_kinds = [other for other in kinds if other != kind]
    try:
        recording = section.record()
    except InputError as error:
        if not other_kinds:
            raise
        raise InputError(f"{error}. It was read as {kind}; or else try --as {other_kinds[0]}") from None
    model = {"model": section.model} if isinstance(section, Trace) else {}
    chosen = (
        {} if recording.account.form else {choice.key: choice.label for choice, _ in recording.account.columns_read}
    )
    return Inspection(
        kind=kind,
        other_kinds=other_kinds,
        section=section,
        recording=recording,
        group_key=group_key,
        keys=model | {"file": str(path)} | chosen | keys,
        stand_ins=list(stand_ins),
    )


def _section(section_class: type[TableFile], keys: dict[str, Any]) -> TableFile:
    try:
        return section_class.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"--set {describe_first_error(error, keys)}") from None


def _likely_kinds(table: Table, settings: dict[str, Any]) -> list[Kind]:
    """The likeliest first."""
    asked_for = [kind for kind in KINDS if settings.keys() & _KEYS_OF_VALUES[kind]]
    words: dict[Kind, list[str]] = {
        "channel": RSSI_WORDS,
        "throughput": rate_words(table),
        "arrivals": SIZE_WORDS + COUNT_WORDS,
        "positions": [*LATITUDE_WORDS, "x"],
    }
    named = [kind for kind in KINDS if table.columns_suggested_by(words[kind])]
    if asked_for or named:
        return list(dict.fromkeys(asked_for + named))
    if _has_only_gains(table):
        return ["channel"]
    if table.columns_suggested_by(_WORDS_OF_POWER):
        return []
    if has_times(table) and (table.has_header or (len(table.columns) == 1 and is_time(table.cell(0, 0)))):
        return ["arrivals"]  # any log of events can be read as one task for each row
    if table.has_header or len(table.columns) > 2:
        return []
    values = NumberColumn(table, len(table.columns) - 1).read().values
    return ["channel"] if np.any(values < 0) else ["throughput", "arrivals"]


def _has_only_gains(table: Table) -> bool:
    """A scenario reads them only if its key `gain` names their column."""
    return bool(table.columns_called(["gain"])) and not table.columns_suggested_by(RSSI_WORDS)


def _stand_ins(table: Table, kind: Kind, keys: dict[str, Any]) -> dict[str, str]:
    stand_ins = {}
    is_one_bare_column = len(table.columns) == 1 and not table.has_header
    if kind == "arrivals" and not keys.keys() & {"size", "size_unit", "task_size"}:
        has_sizes = table.columns_suggested_by(SIZE_WORDS) or (len(table.columns) == 2 and not table.has_header)
        if not has_sizes:
            stand_ins["task_size"] = _STAND_IN_TASK_SIZE
    if kind == "positions" or keys.keys() & {"time", "period"}:
        return stand_ins
    if is_one_bare_column:
        is_timed = kind == "arrivals" or (kind == "throughput" and read_mahimahi(table) is not None)
    else:
        is_timed = has_times(table)
    return stand_ins if is_timed else stand_ins | {"period": _STAND_IN_PERIOD}


def _section_class(kind: Kind, table: Table | None, keys: dict[str, Any]) -> tuple[str, type[TableFile]]:
    if kind == "positions":
        is_timed = keys.keys() & {"time", "period"} or (table is not None and table.has_header and has_times(table))
        return ("mobility", TrackTrace) if is_timed else ("position", PointTable)
    if kind == "arrivals":
        return "arrivals", ArrivalTrace
    return "channel", ChannelTrace if kind == "channel" else ThroughputTrace
