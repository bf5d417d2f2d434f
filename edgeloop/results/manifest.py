"""The files of a run folder, and `run.json`, which says how to read the others."""

import codecs
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import msgspec

from edgeloop.formats import FIRST_VERSION, Document, DocumentFormat
from edgeloop.model.types import NONE
from edgeloop.results.columns import Layout
from edgeloop.results.damage import DamagedFileError
from edgeloop.version import __version__, this_machine

if TYPE_CHECKING:
    from edgeloop.scenario.loader import Scenario


def _with_networks(document: Document) -> Document:
    """Version 2 has columns for each server, which would put an earlier reader out of step. Version 1 has none."""
    return document


RUN_FORMAT = DocumentFormat("run folder", migrations=[_with_networks])

MANIFEST = "run.json"
SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
TALLIES = "tallies.json"
SLOTS = "slots.bin"
ARRIVALS = "arrivals.bin"  # of whole tasks: the time in slots, device and bits, as doubles
TASKS = "tasks.jsonl"
EVENTS = "events.jsonl"

UNKNOWN = "unknown"  # in place of what only a lost `run.json` could have told

Mode = Literal["simulation", "lockstep", "realtime"]
_Stored = TypeVar("_Stored")


class AccessPointEntry(msgspec.Struct):
    """An access point of a network."""

    name: str
    position: tuple[float, float] | None  # m


class ServerEntry(msgspec.Struct):
    """A server of a network."""

    name: str
    weight: float
    cores: int
    access_point: str | None


class Manifest(msgspec.Struct):
    """The contents of `run.json`."""

    version: int
    software: str
    run_id: str
    started: str
    mode: Mode
    scenario: str
    policy: str
    seed: int
    slot: float
    devices: list[str]
    weights: list[float]
    server_weight: float
    layout: Layout
    machines: dict[str, dict[str, Any]]  # by party
    # These are empty without a network.
    access_points: list[AccessPointEntry] = []
    servers: list[ServerEntry] = []


def new_manifest(scenario: "Scenario", mode: Mode) -> Manifest:
    system = scenario.system
    manifest = Manifest(
        version=FIRST_VERSION,  # which earlier releases can read too
        software=f"edgeloop {__version__}",
        run_id=secrets.token_hex(8),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        mode=mode,
        scenario=scenario.name,
        policy=Path(scenario.policy_name).name,
        seed=scenario.run.seed,
        slot=scenario.slot,
        devices=scenario.device_names,
        weights=system.weight.tolist(),
        server_weight=system.server_weight,
        layout=Layout(device_count=system.device_count, core_count=len(system.core_max_frequency)),
        machines={"simulator" if mode == "simulation" else "controller": this_machine()},
    )
    if system.network is None:
        return manifest
    sites = system.network.access_points
    return msgspec.structs.replace(
        manifest,
        version=RUN_FORMAT.version,
        layout=Layout.of_network(system.device_count, len(system.core_max_frequency), system.server_count),
        access_points=[
            AccessPointEntry(name=site.name, position=None if site.position is None else tuple(site.position.tolist()))
            for site in sites
        ],
        servers=[
            ServerEntry(
                name=server.name,
                weight=server.weight,
                cores=sum(cluster.cores for cluster in server.cpu),
                access_point=None if server.access_point == NONE else sites[server.access_point].name,
            )
            for server in system.servers
        ],
    )


def is_run_folder(folder: Path) -> bool:
    """It may have lost its `run.json`."""
    return (folder / MANIFEST).is_file() or (folder / SLOTS).is_file()


def read_versioned(path: Path, kind: type[_Stored], file_format: DocumentFormat) -> _Stored:
    """Read a JSON file of any version so far. Raises DamagedFileError, or InputError if its version is a later one."""
    return convert_versioned(read_json(path, Document), kind, file_format, path)


def convert_versioned(document: Document, kind: type[_Stored], file_format: DocumentFormat, path: Path) -> _Stored:
    """As `read_versioned`, for a document that has been read from `path`."""
    with _decoding(path):
        return msgspec.convert(file_format.upgrade(document, path), kind)


def read_json(path: Path, kind: type[_Stored]) -> _Stored:
    """Raises DamagedFileError. Zeros after a whole document, as a power cut may leave, have cost nothing."""
    with _decoding(path):
        return msgspec.json.decode(path.read_bytes().removeprefix(codecs.BOM_UTF8).rstrip(b"\0"), type=kind)


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise DamagedFileError(f"{path}: damaged ({error}); restore it from a copy") from None
