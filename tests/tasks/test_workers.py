import os
import queue
import signal
import threading
import time
import zlib
from contextlib import closing

import numpy as np
import pytest
import threadpoolctl

from edgeloop import InputError
from edgeloop.runtime.job import Job
from edgeloop.runtime.pool import WorkerPool
from edgeloop.tasks.builtin import BUILTIN, compress, edges, fft, make_input
from edgeloop.tasks.task import Task
from edgeloop.tasks.workloads import load_workloads

PATIENCE = 120  # seconds
ABSENT_CPU = 1000

OWN = """
import os, threading
from os.path import basename

def shout(data):
    print("printing does no harm")
    return data.upper()
def raises(data): raise KeyError("oops")
def hangs(data): threading.Event().wait()
def crashes(data): os._exit(3)
def wrong(data): return "text"
def _private(data): return data
def helper(one, two): return one
"""

LOGS_SETUP = """
import os, pathlib
models = []

def load_model(name=b"model"):
    models.append(name)
    with pathlib.Path(__file__).with_suffix(".log").open("a") as log:
        log.write(f"{os.getpid()}\\n")
def classify(data): return b"".join(models)
def crashes(data): os._exit(3)
classify.setup = crashes.setup = load_model
"""

WITH_A_THREAD = """
import os, threading
helper = threading.Thread(target=threading.Event().wait, daemon=True)
helper.start()

def cpus(data): return bytes(os.sched_getaffinity(0) | os.sched_getaffinity(helper.native_id))
"""


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.py").write_text(OWN)
    return path


def job(name, timeout=60, withdrawn=False, **fields):
    return Job(owner=None, task=Task(name, 2, payload=b"hi", withdrawn=withdrawn), timeout=timeout, **fields)


class Pool(WorkerPool):
    """A pool that a test can wait on."""

    def __init__(self, path, core_ids=()):
        self.done = queue.Queue()
        super().__init__([path], self.done.put, core_ids)

    def wait_until_warm(self, cores=1):
        warm = threading.Event()
        self.warm(cores, warm.set)
        assert warm.wait(PATIENCE)

    def outcome(self, name, **fields):
        self.submit(job(name, **fields), cores=1)
        result = self.done.get(timeout=PATIENCE)
        return result.error or result.data


def started(path):
    """The process of each set-up step that has run, in a file that has LOGS_SETUP."""
    log = path.with_suffix(".log")
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_task_that_raises_hangs_or_crashes_fails_alone(own):
    with closing(Pool(own)) as pool:
        assert "more than 0.5 s" in pool.outcome("hangs", timeout=0.5)
        assert pool.outcome("raises") == "KeyError: 'oops'"
        assert pool.outcome("crashes") == "its worker process died, with status 3"
        assert "must return bytes" in pool.outcome("wrong")
        pool.submit(job("hangs"), cores=1)
        assert pool.outcome("shout") == b"HI"


def test_a_withdrawn_task_is_not_started(own):
    with closing(Pool(own)) as pool:
        for _ in range(4):
            pool.submit(job("hangs", timeout=600, withdrawn=True), cores=1)
        assert pool.outcome("shout") == b"HI"


def test_a_job_runs_on_its_cores_with_all_the_threads_of_its_worker(own):
    cpus = sorted(os.sched_getaffinity(0), reverse=True)
    if len(cpus) < 2:
        pytest.skip("on one core, a pinned worker looks like any other")
    own.write_text(WITH_A_THREAD)
    with closing(Pool(own, core_ids=[*cpus, ABSENT_CPU])) as pool:
        for index in [0, 1, 1, 0]:
            assert set(pool.outcome("cpus", cores=range(index, index + 1))) == {cpus[index]}
        assert set(pool.outcome("cpus", cores=range(2))) == set(cpus[:2])
        assert set(pool.outcome("cpus")) == set(cpus)
        assert set(pool.outcome("cpus", cores=range(len(cpus), len(cpus) + 1))) <= set(cpus)
    with closing(Pool(own)) as simulated:
        assert set(simulated.outcome("cpus", cores=range(1))) == set(cpus)


def test_a_job_has_a_blas_thread_for_each_core_that_it_holds(own, monkeypatch):
    if not threadpoolctl.ThreadpoolController().select(internal_api="openblas").info():
        pytest.skip("this NumPy does not use OpenBLAS")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    own.write_text("import threadpoolctl as t\ndef blas(data): return bytes([t.threadpool_info()[0]['num_threads']])")
    counts = [1, 2, 2, 3, 1, 1]
    with closing(Pool(own)) as pool:
        assert [pool.outcome("blas", threads=count)[0] for count in counts] == counts


@pytest.mark.parametrize(("core_ids", "workers"), [((), 2), ((0, 1, 2, 3), 3)])
def test_warm_workers_have_each_run_a_shared_set_up_step_once(own, monkeypatch, core_ids, workers):
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    own.write_text(LOGS_SETUP)
    with closing(Pool(own, core_ids)) as pool:
        first_caller = threading.Event()
        pool.warm(3, first_caller.set)
        pool.wait_until_warm(3)
        assert first_caller.wait(PATIENCE)
        assert len(set(started(own))) == workers
        late_calls = []
        pool.warm(3, lambda: late_calls.append("at once"))
        assert late_calls == ["at once"]
        assert pool.outcome("classify") == b"model"
        assert len(started(own)) == workers


def test_a_set_up_step_that_raises_fails_only_its_workload(own):
    own.write_text(LOGS_SETUP + "crashes.setup = lambda: {}['weights']")
    with closing(Pool(own)) as pool:
        pool.wait_until_warm()
        assert pool.outcome("crashes") == "the set-up step of 'crashes' raised KeyError: 'weights'"
        assert pool.outcome("classify") == b"model"


def test_a_dead_worker_is_replaced_with_no_further_job(own):
    own.write_text(LOGS_SETUP)
    with closing(Pool(own)) as pool:
        pool.wait_until_warm()
        os.kill(started(own)[0], signal.SIGKILL)
        wait_for(lambda: len(started(own)) == 3)
        assert "died" in pool.outcome("crashes")
        wait_for(lambda: len(started(own)) == 4)


def test_workers_that_cannot_start_pause_and_fail_their_jobs(own, monkeypatch):
    monkeypatch.setattr("edgeloop.runtime.pool._FIRST_PAUSE", 600)
    own.write_text(LOGS_SETUP + "crashes.setup = lambda: os._exit(4)")
    with closing(Pool(own)) as pool:
        pool.wait_until_warm()
        wait_for(lambda: len(started(own)) == 4)  # each of the two is tried again at once
        assert pool.outcome("classify") == "its worker process died as it set the workloads up, with status 4"
        wait_for(lambda: len(started(own)) >= 6)  # for the job, and once after it
    assert len(started(own)) == 6


def test_no_builtin_workload_imports_anything_in_a_warm_worker(own):
    own.write_text(
        "import sys\nfrom edgeloop.tasks.builtin import BUILTIN, make_input\n"
        "def imports(data):\n"
        "    before = set(sys.modules)\n"
        "    for name in BUILTIN: BUILTIN[name].run(make_input(name, 50_000, 1))\n"
        "    return repr(sys.modules.keys() - before).encode()"
    )
    with closing(Pool(own)) as pool:
        assert pool.outcome("imports") == b"set()"


def test_a_set_up_step_is_not_a_workload(own):
    own.write_text(LOGS_SETUP)
    assert load_workloads([own]).keys() - BUILTIN.keys() == {"classify", "crashes"}


@pytest.mark.parametrize("step", ["None", "'load'", "lambda path: 0"])
def test_a_set_up_step_must_be_a_function_of_no_arguments(own, step):
    own.write_text(f"def classify(data): return data\nclassify.setup = {step}")
    with pytest.raises(InputError, match=r"own\.py: classify\.setup must be a function of no arguments"):
        load_workloads([own])


def test_only_a_files_own_public_functions_of_one_argument_are_workloads(own):
    assert load_workloads([own]).keys() - BUILTIN.keys() == {"shout", "raises", "hangs", "crashes", "wrong"}


@pytest.mark.parametrize(
    ("source", "message"),
    [("x = 1\ndef f(:", "line 2: SyntaxError"), ("\n\nimport absent", "line 3: Module"), ("def fft(d): pass", "taken")],
)
def test_a_bad_file_is_named_with_its_line(own, source, message):
    own.write_text(source)
    with pytest.raises(InputError, match=rf"own\.py.*{message}"):
        load_workloads([own])


def test_the_builtin_workloads_give_results_that_can_be_checked():
    text = make_input("compress", 5000, 1)
    assert zlib.decompress(compress(text)) == text
    tone = (9000 * np.sin(2 * np.pi * 40 / 256 * np.arange(256))).astype("<i2")
    assert np.argmax(list(fft(tone.tobytes()))) == 2  # of eight bands, each 16 bins wide
    halves = np.repeat(np.array([[0] * 5 + [200] * 5], np.uint8), 10, axis=0)
    assert edges(halves.tobytes()) == bytes([0b00011000] * 8)


@pytest.mark.parametrize("name", BUILTIN)
@pytest.mark.parametrize("size", [0, 1, 3, 9, 1001])
def test_they_take_inputs_of_any_size(name, size):
    assert len(data := make_input(name, size, 7)) == size
    assert isinstance(BUILTIN[name].run(data), bytes)
