"""One point of a sweep, in a form that another process or machine can run."""

import hashlib
import json
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from edgeloop.errors import EdgeloopError
from edgeloop.experiments.knobs import Knob
from edgeloop.experiments.tuning import tune_knob
from edgeloop.results.point_figures import condense
from edgeloop.results.statistics import Summary
from edgeloop.results.sweep import Outcome
from edgeloop.results.targets import Target
from edgeloop.scenario import given_policies
from edgeloop.scenario.loader import Scenario, build_scenario
from edgeloop.scenario.mobility import Waypoints
from edgeloop.scenario.policy import policy_file
from edgeloop.scenario.traces import TableFile
from edgeloop.tables.reader import fingerprint
from edgeloop.version import __version__

_HASH_DIGITS = 24  # hexadecimal, in a point's name: with 96 bits, no two cases of a sweep collide in practice
_MAX_ERROR_LENGTH = 2000  # characters: a policy's exception may hold a whole array, and goes into a table's cell
_CACHED_CHECKSUMS = 256  # files: the cases mostly share theirs, and a large trace should be read only once


class Search(NamedTuple):
    """What a job tunes, to which target, and on which seeds."""

    knob: Knob
    target: Target
    seeds: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    """All that it takes to simulate one point, or to carry out one search."""

    point: str  # the point's name
    source: str  # the scenario's name or path, for messages
    document: dict[str, Any]  # the scenario without its seed, with full paths, and with its profiles written out
    seed: int
    files: tuple[Path, ...]  # the user's files that the simulation reads
    search: Search | None = None
    packed_policy: bytes | None = None  # if it was given as an object


def jobs_for(scenario: Scenario, seeds: int) -> list[Job]:
    """A job for each of that many seeds, which count up from the scenario's own.

    A point's name is a hash of the scenario, its files and edgeloop's version, followed by the seed. So a stored
    outcome is used again only while none of those has changed.
    """
    document = scenario.resolved()
    first_seed = document["run"].pop("seed")
    files = tuple(sorted(set(_files_read(scenario))))
    checksums = [_checksum(path, fingerprint(path)) for path in files]
    packed_policy = given_policies.pack(scenario.policy_name)
    if packed_policy is not None:
        checksums += _checksums_of_given_policy(scenario, packed_policy)
    inputs = json.dumps([__version__, document, checksums], default=str)
    case_hash = hashlib.sha256(inputs.encode()).hexdigest()[:_HASH_DIGITS]
    return [
        Job(
            point=f"{case_hash}-{seed}",
            source=scenario.source,
            document=document,
            seed=seed,
            files=files,
            packed_policy=packed_policy,
        )
        for seed in range(first_seed, first_seed + seeds)
    ]


def search_job(scenario: Scenario, search: Search) -> Job:
    """A job that tunes the scenario's policy. Its name is made as a point's is, and also depends on the search."""
    [job] = jobs_for(scenario, seeds=1)
    search_hash = hashlib.sha256(repr((job.point, search)).encode()).hexdigest()[:_HASH_DIGITS]
    return replace(job, point=f"search-{search_hash}", search=search)


def run_job(job: Job, root: Path | None = None) -> Outcome:
    """Simulate a point. An error becomes its outcome. With a `root`, the job's files are copies under that folder."""
    from edgeloop.experiments.simulator import summarise  # slow to load, and only the workers need it

    try:
        document = job.document
        if job.packed_policy is not None:
            given_policies.unpack(document["policy"]["name"], job.packed_policy)
        if root is not None:
            document = _relocate_paths(document, {str(path) for path in job.files}, root)
        scenario = build_scenario(document, job.source, Path(), {"run.seed": job.seed})
        summary = condense(summarise(scenario)) if job.search is None else _search(scenario, job.search)
    except EdgeloopError as error:
        return Outcome(point=job.point, error=str(error))
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        return Outcome(point=job.point, error=_describe_exception(error, job))
    if root is not None and "warnings" in summary:  # they name the user's own files, and not the copies
        summary["warnings"] = [warning.replace(str(root), "") for warning in summary["warnings"]]
    return Outcome(point=job.point, summary=summary)


def _search(scenario: Scenario, search: Search) -> Summary:
    best = tune_knob(scenario, search.knob, search.target, search.seeds)
    return {"value": best.settings[search.knob.key], "reached": best.met}


def path_under(root: Path, path: Path) -> Path:
    """Where the copy of a file goes: `/lab/rssi.csv` becomes `ROOT/lab/rssi.csv`."""
    return root / path.relative_to(path.anchor)


def module_file(module: object) -> str | None:
    """The file that an entry of `sys.modules` came from. Asking for its attribute could make a lazy module load."""
    attributes: dict[str, Any] = getattr(module, "__dict__", {})
    return attributes.get("__file__")


def _describe_exception(error: BaseException, job: Job) -> str:
    """As in `mine.py, line 11: ValueError: no`. The place is the innermost in the user's files, or else of all."""
    frames = traceback.extract_tb(error.__traceback__)
    user_files = {path.name for path in job.files}
    user_frames = [frame for frame in frames if Path(frame.filename).name in user_files]
    frame = user_frames[-1] if user_frames else frames[-1]
    description = f"{Path(frame.filename).name}, line {frame.lineno}: {type(error).__name__}: {error}"
    return description[:_MAX_ERROR_LENGTH]


def _relocate_paths(value: Any, files: set[str], root: Path) -> Any:
    """A scenario's document, or a value in it, with each path to one of `files` led to its copy under `root`."""
    if isinstance(value, dict):
        return {key: _relocate_paths(item, files, root) for key, item in value.items()}
    if isinstance(value, str):
        before_class_name, _, _ = value.rpartition(":")  # a policy is named FILE.py:Class
        if value in files or before_class_name in files:
            return str(path_under(root, Path(value)))
    return value


def _files_read(scenario: Scenario) -> Iterator[Path]:
    """The traces and the tables of places, the policy's file, and the modules beside it that it imported."""
    tables = scenario.tables
    sources: list[object] = [site.position for site in (tables.access_points or {}).values()]
    sources += [server.position for server in tables.server_tables.values()]
    for group in tables.devices.values():
        route = group.mobility.points if isinstance(group.mobility, Waypoints) else group.mobility
        sources += [group.channel, group.arrivals, group.position, route]
    yield from (source.file for source in sources if isinstance(source, TableFile))
    policy = policy_file(scenario.policy_name, scenario.folder)
    if policy is not None:
        yield policy
        yield from _modules_imported_from(policy.parent)


def _checksums_of_given_policy(scenario: Scenario, packed: bytes) -> list[str]:
    """A class that can be imported is packed by its name alone, so its module's file counts too."""
    checksums = [hashlib.sha256(packed).hexdigest()]
    file = module_file(given_policies.module_of(scenario.policy_name))
    if file is not None and Path(file).is_file():
        checksums.append(_checksum(Path(file), fingerprint(Path(file))))
    return checksums


def _modules_imported_from(folder: Path) -> Iterator[Path]:
    """The files of the loaded modules that were found in `folder`, apart from edgeloop's own."""
    for name, module in list(sys.modules.items()):
        package, _, _ = name.partition(".")
        file = module_file(module)
        if package == "edgeloop" or file is None:
            continue
        stem = f"{folder}/{name.replace('.', '/')}"
        if file in (f"{stem}.py", f"{stem}/__init__.py"):
            yield Path(file)


@lru_cache(maxsize=_CACHED_CHECKSUMS)
def _checksum(path: Path, _fingerprint: object) -> str:
    """The fingerprint is there for the cache's key alone, so that a file is read again once it has changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
