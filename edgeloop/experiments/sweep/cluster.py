"""Runs jobs on a Dask cluster. Its workers need edgeloop, but none of the user's files."""

import secrets
import shutil
import sys
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from edgeloop.errors import InputError, RunError, missing_extra
from edgeloop.experiments.sweep.jobs import Job, copy_under, run_job
from edgeloop.results.sweep import Outcome
from edgeloop.version import __version__

try:
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "dask") from None

dask: Any = distributed  # much of it has no annotations

_CONNECT_TIMEOUT = 10  # seconds
_WORKERS_TIMEOUT = 300  # a batch system may take its time to start the first


class _Files(distributed.WorkerPlugin):
    """Gives each worker copies of the files, also one that joins or restarts later."""

    def __init__(self, paths: set[Path]) -> None:
        self.name = f"edgeloop-{secrets.token_hex(8)}"
        self._contents = {path: path.read_bytes() for path in paths}

    def setup(self, worker: Any) -> None:
        for path, content in self._contents.items():
            copy = copy_under(_root(worker, self.name), path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(_root(worker, self.name), ignore_errors=True)


def _root(worker: Any, name: str) -> Path:
    return Path(worker.local_directory).resolve() / name


def _run_on_worker(job: Job, name: str, version: str) -> Outcome:
    if version != __version__:
        return Outcome(job.point, error=f"a worker has edgeloop {__version__}; install {version} there")
    root = _root(dask.get_worker(), name)
    _forget_earlier_sweeps(root)
    return run_job(job, root)


def _forget_earlier_sweeps(root: Path) -> None:
    """A worker outlives a sweep, and would otherwise keep using a module that the user has since edited."""

    def stale(path: object) -> bool:
        return str(path).startswith(f"{root.parent}/edgeloop-") and not str(path).startswith(str(root))

    sys.path[:] = [entry for entry in sys.path if not stale(entry)]
    for name, module in list(sys.modules.items()):
        if stale(getattr(module, "__dict__", {}).get("__file__")):
            sys.modules.pop(name, None)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    files = _Files({path for job in jobs for path in job.files})
    try:
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}; give the address that `dask scheduler` printed") from None
    with client:
        try:
            if not client.nthreads():
                print(f"Waiting for a worker to join {address}.", file=sys.stderr)
                client.wait_for_workers(1, timeout=_WORKERS_TIMEOUT)
            client.register_plugin(files)
            lost: list[Job] = []
            yield from _submit(client, jobs, files.name, lost)
            for job in lost:  # alone, since a crash also takes down the jobs that shared its worker
                yield from _submit(client, [job], files.name, None)
        except (OSError, ImportError) as error:
            remedy = "see that it is up, with workers that have edgeloop, and run the sweep again"
            raise RunError(f"the cluster at {address} failed ({error}); {remedy}") from None
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(files.name)


def _submit(client: Any, jobs: Sequence[Job], name: str, lost: list[Job] | None) -> Iterator[Outcome]:
    futures = {client.submit(_run_on_worker, job, name, __version__, pure=False): job for job in jobs}
    for future in dask.as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except distributed.KilledWorker:
            if lost is None:
                yield Outcome(futures[future].point, error="its worker died")
            else:
                lost.append(futures[future])
        except CancelledError:
            raise ConnectionError("its scheduler dropped the work") from None
