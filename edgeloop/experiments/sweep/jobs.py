"""One point of a sweep, in a form that another process or machine can run."""

import hashlib
import json
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from edgeloop.errors import EdgeloopError
from edgeloop.results.sweep import Outcome
from edgeloop.scenario.loader import Scenario, build_scenario
from edgeloop.scenario.policy import policy_file
from edgeloop.scenario.traces import Trace
from edgeloop.tables.reader import fingerprint
from edgeloop.version import __version__


@dataclass(frozen=True)
class Job:
    point: str
    source: str
    document: dict[str, Any]  # resolved, so its paths are full and its profiles written out
    seed: int
    files: tuple[Path, ...]


def jobs_for(scenario: Scenario, seeds: int) -> list[Job]:
    """The seeds count up from the scenario's own. A point is named by all that its outcome depends on."""
    document = scenario.resolved()
    files = tuple(sorted(set(_files(scenario))))
    first = document["run"].pop("seed")
    contents = [_checksum(path, fingerprint(path)) for path in files]
    case = hashlib.sha256(json.dumps([__version__, document, contents], default=str).encode()).hexdigest()[:24]
    return [Job(f"{case}-{seed}", scenario.source, document, seed, files) for seed in range(first, first + seeds)]


def run_job(job: Job, root: Path | None = None) -> Outcome:
    """With a `root`, the job's files are copies under it."""
    from edgeloop.experiments.simulator import summarise

    try:
        document = job.document if root is None else _moved(job.document, set(map(str, job.files)), root)
        summary = summarise(build_scenario(document, job.source, Path(), {"run.seed": job.seed}))
    except EdgeloopError as error:
        return Outcome(job.point, error=str(error))
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).name in {path.name for path in job.files}]
        frame = (own or frames)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        return Outcome(job.point, error=f"{place}: {type(error).__name__}: {error}"[:2000])
    del summary["devices"]
    return Outcome(job.point, summary)


def copy_under(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)


def _moved(value: Any, files: set[str], root: Path) -> Any:
    if isinstance(value, dict):
        return {key: _moved(item, files, root) for key, item in value.items()}
    if isinstance(value, str) and (value in files or value.rpartition(":")[0] in files):
        return str(copy_under(root, Path(value)))
    return value


def _files(scenario: Scenario) -> Iterator[Path]:
    """The traces, the policy's file, and the modules beside it that it imported."""
    for group in scenario.tables.devices.values():
        yield from (source.file for source in (group.channel, group.arrivals) if isinstance(source, Trace))
    if policy := policy_file(scenario.policy_name, scenario.folder):
        yield policy
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            stem = f"{policy.parent}/{name.replace('.', '/')}"
            if file in (f"{stem}.py", f"{stem}/__init__.py") and name.partition(".")[0] != "edgeloop":
                yield Path(file)


@lru_cache(maxsize=256)
def _checksum(path: Path, _fingerprint: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
