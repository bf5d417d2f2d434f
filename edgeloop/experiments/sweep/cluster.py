"""Runs jobs on a Dask cluster. Its workers need edgeloop, but none of the user's files.

Dask sends `_Files`, `_run_on_worker` and `Job` by name. If one were renamed, a worker with another version of
edgeloop would fail to find it, before it could say that the versions differ.
"""

import secrets
import shutil
import sys
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from edgeloop.errors import InputError, RunError, missing_extra
from edgeloop.experiments.sweep.jobs import Job, module_file, path_under, run_job
from edgeloop.results.sweep import Outcome
from edgeloop.version import __version__

try:
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "dask") from None

dask: Any = distributed  # much of it has no annotations

_CONNECT_TIMEOUT = 10  # seconds: a scheduler that is up answers at once, so a wrong address should fail soon
_FIRST_WORKER_TIMEOUT = 300  # seconds: a batch system may take its time to start a worker
_NAME_PREFIX = "edgeloop-"  # of each sweep's plugin, and of its folder on a worker


class _Files(distributed.WorkerPlugin):
    """Gives each worker copies of the user's files, also a worker that joins or restarts later."""

    def __init__(self, paths: set[Path]) -> None:
        self.name = _NAME_PREFIX + secrets.token_hex(8)
        self._contents = {path: path.read_bytes() for path in paths}

    def setup(self, worker: Any) -> None:
        for path, content in self._contents.items():
            copy = path_under(_folder_of_copies(worker, self.name), path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(_folder_of_copies(worker, self.name), ignore_errors=True)


def _folder_of_copies(worker: Any, plugin_name: str) -> Path:
    return Path(worker.local_directory).resolve() / plugin_name


def _run_on_worker(job: Job, plugin_name: str, client_version: str) -> Outcome:
    if client_version != __version__:
        return Outcome(point=job.point, error=f"a worker has edgeloop {__version__}; install {client_version} there")
    root = _folder_of_copies(dask.get_worker(), plugin_name)
    _unload_earlier_sweeps(root)
    return run_job(job, root)


def _unload_earlier_sweeps(root: Path) -> None:
    """A worker outlives a sweep, and would otherwise keep using a module that the user has since edited."""

    def from_earlier_sweep(path: object) -> bool:
        from_a_sweep = str(path).startswith(f"{root.parent}/{_NAME_PREFIX}")
        return from_a_sweep and not str(path).startswith(str(root))

    sys.path[:] = [entry for entry in sys.path if not from_earlier_sweep(entry)]
    for name, module in list(sys.modules.items()):
        if from_earlier_sweep(module_file(module)):
            sys.modules.pop(name, None)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it ends. `address` is that of the cluster's scheduler."""
    files = _Files({path for job in jobs for path in job.files})
    try:
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}; give the address that `dask scheduler` printed") from None
    with client:
        try:
            if not client.nthreads():
                print(f"Waiting for a worker to join {address}.", file=sys.stderr)
                client.wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT)
            client.register_plugin(files)
            yield from _run_with_retries(client, jobs, files.name)
        except (OSError, ImportError) as error:
            remedy = "see that it is up, with workers that have edgeloop, and run the sweep again"
            raise RunError(f"the cluster at {address} failed ({error}); {remedy}") from None
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(files.name)


def _run_with_retries(client: Any, jobs: Sequence[Job], plugin_name: str) -> Iterator[Outcome]:
    """A crash also takes down the jobs that shared its worker, so each job that was lost is tried again alone."""
    lost_jobs = []
    for job, outcome in _run_together(client, jobs, plugin_name):
        if outcome is None:
            lost_jobs.append(job)
        else:
            yield outcome
    for lost_job in lost_jobs:
        for job, outcome in _run_together(client, [lost_job], plugin_name):
            yield Outcome(point=job.point, error="its worker died") if outcome is None else outcome


def _run_together(client: Any, jobs: Sequence[Job], plugin_name: str) -> Iterator[tuple[Job, Outcome | None]]:
    """Yield each job as it ends, with its outcome, or with None if its worker died."""
    job_by_future = {client.submit(_run_on_worker, job, plugin_name, __version__, pure=False): job for job in jobs}
    for future in dask.as_completed(job_by_future, loop=client.loop):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = None
        except CancelledError:
            raise ConnectionError("its scheduler dropped the work") from None
        yield job_by_future[future], outcome
