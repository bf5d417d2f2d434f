"""Whole tasks as the first release drew and recorded them."""

import numpy as np
import pytest

import edgeloop
from tests.bench import settings
from tests.commands import edgeloop as command
from tests.release.conftest import release  # noqa: F401 (a fixture)
from tests.scenarios import RELEASED_PI_LAB_LINK

pytestmark = pytest.mark.release

SLOTS = 600  # more than two blocks of draws
ALL_ENDED_BY = 500  # slot: tasks that came before it have a record in either version
CASES = {
    "demo": {"run.seed": 3},  # periodic, Poisson and on-off arrivals
    "pi-lab": RELEASED_PI_LAB_LINK,  # a mix of workloads
    "paper": {"devices.mobile.workload": ["edges", "fft"], "policy.name": "max-performance"},  # uniform sizes
}


@pytest.fixture(scope="module", params=CASES)
def runs(request, release, tmp_path_factory):  # noqa: F811
    """Of the release, and of today's code."""
    folder = tmp_path_factory.mktemp("runs")
    arguments = ["simulate", request.param, *settings(**CASES[request.param], **{"run.slots": SLOTS})]
    command(*arguments, "--out", folder / "then", timeout=600, **release.options)
    command(*arguments, "--out", folder / "now", timeout=600)
    return edgeloop.load_run(folder / "then"), edgeloop.load_run(folder / "now")


def drawn_tasks(run):
    early = run.tasks["arrival_slot"] < ALL_ENDED_BY
    columns = [run.tasks[name][early].tolist() for name in ("device", "arrival_slot", "workload", "size_bytes", "seed")]
    return sorted(zip(*columns, strict=True))


def test_a_seed_draws_the_same_tasks_in_each_slot(runs):
    then, now = runs
    assert len(drawn_tasks(then)) == np.count_nonzero(then.task_arrivals[:, 0] < ALL_ENDED_BY) > 1000
    assert drawn_tasks(now) == drawn_tasks(then)
    assert sorted(np.floor(now.task_arrivals).tolist()) == sorted(then.task_arrivals.tolist())
    assert np.array_equal(now.slots["arrived_bits"], then.slots["arrived_bits"])
    assert np.array_equal(now.slots["gain"], then.slots["gain"])
