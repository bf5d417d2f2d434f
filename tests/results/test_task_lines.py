"""The simulator's own encoder and tally of tasks, against the standard library and NumPy."""

import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from edgeloop.experiments.task_physics import EndedTask
from edgeloop.model.records import zero_records
from edgeloop.results.latencies import Latencies, LatencyTallies
from edgeloop.results.task_columns import TASK_COLUMNS
from edgeloop.results.task_lines import ABSENT, TaskLines

DEVICES = ["plain", 'a "quoted" \\ 名']
AROUND_POWERS_OF_TEN = [10**exponent + offset for exponent in range(19) for offset in (-1, 0, 1)]


@given(st.lists(st.integers(0, 2**63 - 1)))
@example(AROUND_POWERS_OF_TEN)
def test_each_line_is_json_with_every_digit(numbers):
    rows = zero_records(EndedTask, len(numbers))
    rows["seed"] = numbers
    rows["latency_s"] = numbers
    rows["device_index"] = np.arange(len(numbers)) % 2
    rows["deadline_s"] = rows["error_index"] = ABSENT
    choices = {"device": DEVICES, "workload": ["job"], "outcome": ["completed_local"], "error": ["why"]}
    encoder = TaskLines(EndedTask, choices)
    tasks = [json.loads(line, parse_float=Decimal) for line in bytes(encoder.encode(rows)).splitlines()]
    assert [task["seed"] for task in tasks] == numbers
    assert [task["latency_s"] * 10**9 for task in tasks] == numbers
    assert [task["device"] for task in tasks] == [DEVICES[index % 2] for index in range(len(numbers))]
    assert all(task["deadline_s"] is task["error"] is None for task in tasks)
    assert all(list(task) == [column.name for column in TASK_COLUMNS] for task in tasks)


def test_the_mean_is_exact_and_the_percentiles_have_three_digits_also_after_a_resume():
    nanoseconds = np.random.default_rng(0).lognormal(18, 3, 10_001).astype(np.int64)
    tallies = LatencyTallies()
    before = Latencies(tallies, device_count=1)
    before.add_many(nanoseconds[:8000], np.zeros(8000, int))
    before.store()
    resumed = Latencies(tallies, device_count=1)
    for latency in nanoseconds[8000:]:
        resumed.add(latency / 1e9, device=0)

    summary = resumed.summary()
    assert summary == resumed.summary()
    assert summary["mean"] == pytest.approx(nanoseconds.mean() / 1e9, rel=0, abs=1e-9)
    for name, rank in {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "max": 1}.items():
        assert summary[name] == float(f"{np.quantile(nanoseconds, rank, method='inverted_cdf') / 1e9:.3g}")
