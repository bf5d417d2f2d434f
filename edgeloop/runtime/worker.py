"""A worker process: `python -m edgeloop.runtime.worker DESCRIPTOR [FILE...]`. It ends when its agent does."""

import math
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import msgpack

from edgeloop import limits
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.workloads import Workload, load_workloads

_GRACE = 5  # seconds past the time limit at which a worker ends itself, in case its agent has been killed


def _run(workload: Workload, data: bytes) -> tuple[bytes, str | None]:
    try:
        result = workload(data)
    except (Exception, SystemExit) as error:
        return b"", f"{type(error).__name__}: {error}".encode(errors="replace").decode()
    if not isinstance(result, bytes | bytearray | memoryview):
        return b"", f"the workload returned a {type(result).__name__}, and must return bytes"
    if len(result := bytes(result)) > limits.TASK_BYTES:
        return b"", f"the result is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB"
    return result, None


def main() -> None:
    workloads = load_workloads(map(Path, sys.argv[2:]))
    with Connection(int(sys.argv[1])) as agent, suppress(EOFError, ConnectionError):
        agent.send_bytes(b"ready")
        while True:
            name, size, seed, data, timeout = msgpack.unpackb(agent.recv_bytes())
            signal.alarm(math.ceil(timeout) + _GRACE)
            data = make_input(name, size, seed) if data is None else data
            start = time.perf_counter()
            cpu_start = time.process_time()
            result, error = _run(workloads[name], data)
            times = time.perf_counter() - start, time.process_time() - cpu_start
            signal.alarm(0)
            agent.send_bytes(msgpack.packb((result, error and error[:1000], *times)))


if __name__ == "__main__":
    main()
