"""Logs of packets, requests and jobs, as arrivals."""

import pytest

import edgeloop
from edgeloop import InputError
from tests.files.one_group import bits_by_slot, only_warning

JOBS = {"workload": "compress"}


@pytest.mark.parametrize(
    "text",
    [
        '"No.","Time","Source","Protocol","Length"\n"1","0.0","192.0.2.1","UDP","100"\n"2","1.2","192.0.2.1","UDP","60"\n',
        "frame.time_relative\tframe.len\n0.0\t100\n1.2\t60\n",
    ],
    ids=["wireshark", "tshark"],
)
def test_a_captures_lengths_are_bytes(files, text):
    scenario = files.arrivals(text, 2)
    assert bits_by_slot(scenario) == [800, 480]
    assert " in B;" in scenario.tables_read[0]
    assert scenario.warnings == ()


def test_any_other_size_without_a_unit_is_still_bits_and_is_doubted(files):
    text = "time,length\n0,100\n1,60\n"
    assert bits_by_slot(files.arrivals(text, 2)) == [100, 60]
    assert 'size_unit = "B" or "bit"' in only_warning(files.arrivals(text, 2))
    assert files.arrivals(text, 2, size_unit="bit").warnings == ()


@pytest.mark.parametrize("key", ["task_size", "size_unit"])
def test_a_wide_log_without_sizes_gives_every_task_one_size(files, key):
    text = "app,timestamp,duration\n" + "".join(f"a,{time},0.2\n" for time in [0, 0.5, 1.2, 3, 3.1, 3.9])
    assert bits_by_slot(files.arrivals(text, 4, **{key: "10 kB"})) == [160_000, 80_000, 0, 240_000]


def test_without_either_the_error_names_the_key(files):
    with pytest.raises(InputError, match='task_size = "10 kB"'):
        files.arrivals("app,timestamp,duration\na,0,0.2\n", 1)


def test_a_rows_count_is_spread_over_its_interval(files):
    text = "time,requests\n0,4\n2,0\n4,2\n"
    scenario = files.arrivals(text, 6, count="requests", task_size=1000)
    assert bits_by_slot(scenario) == [2000, 2000, 0, 0, 1000, 1000]
    assert scenario.warnings == ()
    assert 'set count = "requests"' in only_warning(files.arrivals(text, 6, task_size=1000))


def test_counts_do_not_fill_a_stretch_without_rows(files):
    text = "time,count\n0,1\n1,1\n2,2\n6,1\n"
    assert bits_by_slot(files.arrivals(text, 7, count=2, task_size=1000)) == [1000, 1000, 2000, 0, 0, 0, 1000]


def test_fractions_of_counts_add_up(files):
    scenario = files.arrivals("count\n" + "0.1\n" * 20, 2, slot="10 s", count=1, period=1, task_size=1000)
    assert bits_by_slot(scenario) == [1000, 1000]


@pytest.mark.parametrize(("cell", "words"), [("-1", "not a count"), ("", "not a count"), ("1e12", "past the limit")])
def test_a_bad_count_is_refused_by_its_line(files, cell, words):
    with pytest.raises(InputError, match=f"line 3.*{words}"):
        files.arrivals(f"time,count\n0,1\n1,{cell}\n", 2, count="count", task_size=1000)


def test_each_task_has_its_rows_cycles_and_deadline(files):
    """On a core of 1 GHz, 100 Mcycles take 100 ms. The empty cells leave a task to the scenario's figures."""
    text = "time,bytes,work_mcycles,deadline_ms\n0,1000,100,150\n1,1000,300,200\n2,1000,,\n"
    group = JOBS | {"cycles_per_bit": 5e4, "deadline": "1 s", "channel": {"model": "constant", "gain": 0}}
    scenario = files.arrivals(text, 4, group=group, cycles="work_mcycles", deadline="deadline_ms", repeat=False)
    run = edgeloop.simulate(scenario)
    assert run.tasks["latency_s"].tolist() == pytest.approx([0.1, 0.3, 0.4])
    assert run.tasks["deadline_s"].tolist() == pytest.approx([0.15, 0.2, 1])
    assert scenario.warnings == ()


def test_cycles_and_deadlines_stay_with_their_tasks_in_a_repeat_from_an_offset(files):
    text = "time,bytes,cycles,deadline_s\n0,1000,1e8,1\n1,1000,3e8,2\n"
    group = JOBS | {"channel": {"model": "constant", "gain": 0}}
    run = edgeloop.simulate(files.arrivals(text, 3, group=group, cycles=3, deadline=4, repeat=True, offset=1))
    assert run.tasks["latency_s"].tolist() == pytest.approx([0.3, 0.1, 0.3])
    assert run.tasks["deadline_s"].tolist() == [2, 1, 2]


def test_cycles_and_deadlines_without_units_are_doubted(files):
    text = "time,bytes,work,due\n0,1000,100,150\n1,1000,300,200\n"
    cycles, deadlines = files.arrivals(text, 2, group=JOBS, cycles="work", deadline="due").warnings
    assert 'cycles_unit = "Mcycles"' in cycles
    assert 'deadline_unit = "s" or "ms"' in deadlines
    units = {"cycles_unit": "Mcycles", "deadline_unit": "ms"}
    assert files.arrivals(text, 2, group=JOBS, cycles="work", deadline="due", **units).warnings == ()


@pytest.mark.parametrize(
    ("group", "keys", "words"),
    [
        (JOBS, {"cycles": "odd"}, "line 2.*not a task's cycles"),
        (JOBS, {"deadline": "odd"}, "line 2.*not a deadline"),
        (JOBS, {"cycles_unit": "Mcycles"}, "name that with the key cycles"),
        (JOBS, {"task_size": 8000, "size": "bytes"}, "replaces size"),
        ({}, {"cycles": "bytes"}, "is for whole tasks"),
    ],
)
def test_mistakes(files, group, keys, words):
    with pytest.raises(InputError, match=words):
        files.arrivals("time,bytes,odd\n0,1000,-1\n", 1, group=group, **keys)


def test_the_remedy_for_an_unknown_unit_is_a_unit_without_a_factor(files):
    text = "time,size_kb\n0,3\n"
    with pytest.raises(InputError, match='or set size_unit = "kbit"'):
        files.arrivals(text, 1)
    assert bits_by_slot(files.arrivals(text, 1, size_unit="kbit")) == [3000]


def test_the_account_says_if_no_column_was_read(files):
    scenario = files.arrivals("id\n7\n8\n", 2, period="1 s", task_size="1 kB")
    assert scenario.tables_read == ("read trace.csv: no column; 2 rows over 1 s; left out nothing",)


@pytest.mark.parametrize("times", [("arrival_s", 0, 120), ("Arrival (ms)", 0, 120000), ("minute", 0, 2)])
def test_times_may_be_called_arrival_or_by_their_unit(files, times):
    scenario = files.arrivals("size_bits,{}\n10,{}\n20,{}\n".format(*times), 3, slot="60 s")
    assert bits_by_slot(scenario) == [10, 0, 20]


@pytest.mark.parametrize("heading", ["num_requests", "request_count", "Number of tasks", "requests_per_minute"])
def test_unused_counts_are_doubted_under_longer_names(files, heading):
    scenario = files.arrivals(f"time,{heading}\n0,5\n60,7\n", 2, task_size="1 kB")
    assert f'set count = "{heading}"' in only_warning(scenario)


@pytest.mark.parametrize("heading", ["retry_count", "arrival_s", "task_s"])
def test_other_columns_are_not_taken_for_counts(files, heading):
    assert files.arrivals(f"time,{heading}\n0,5\n60,7\n", 2, task_size="1 kB").warnings == ()


def test_sizes_beside_counts_may_be_totals(files):
    text = "time,requests,bytes\n0,2,100\n1,3,100\n"
    scenario = files.arrivals(text, 2, count="requests")
    assert bits_by_slot(scenario) == [1600, 2400]
    assert "not as the row's total" in only_warning(scenario)
    assert files.arrivals(text, 2, count="requests", size="bytes").warnings == ()


def test_a_rate_is_a_count_only_for_rows_of_its_own_interval(files):
    text = "time,requests_per_{}\n0,2\n60,3\n"
    assert "60 times as much" in only_warning(files.arrivals(text.format("second"), 2, count=2, task_size="1 kB"))
    assert files.arrivals(text.format("minute"), 2, count=2, task_size="1 kB").warnings == ()


def test_deadlines_that_are_instants_are_doubted(files):
    def load(deadlines):
        rows = "".join(f"{time},{deadline}\n" for time, deadline in enumerate(deadlines))
        return files.arrivals("time,deadline_s\n" + rows, 5, group=JOBS, deadline="deadline", task_size="1 kB")

    assert "subtract the arrival times" in only_warning(load([0.5, 1.8, 2.3, 3.5, 4.4]))
    assert load([0.5, 0.8, 0.3, 0.5, 0.4]).warnings == ()
    assert load([9] * 5).warnings == ()
