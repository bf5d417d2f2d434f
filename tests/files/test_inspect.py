"""What the commands say of the tables that they read, and `edgeloop inspect`."""

import json
import tomllib

import pytest

from edgeloop import load_run
from tests.commands import edgeloop
from tests.files.one_group import bits_by_slot, megabits_sent, rssi_by_slot

LOG = "Walk 3\ntime_ms,ap,rssi\n0,a,-50\n0,b,-80\n1000,a,-60\n2000,a,-70\n"
ACCOUNT = (
    "read trace.csv: time from 'time_ms' in ms, rssi from 'rssi' in dBm; 3 rows over 2 s; "
    "left out 1 line above the table, 1 row without ap = a"
)


def inspected(files, text, *flags, status=0):
    files.trace.write_text(text)
    return edgeloop("inspect", files.trace.name, *flags, cwd=files.folder, status=status)


def printed_keys(done):
    return tomllib.loads(done.stdout.splitlines()[-1])


def test_a_run_says_and_records_what_it_read(files):
    files.channel(LOG, 9, where={"ap": "a"})
    done = edgeloop("simulate", files.scenario, "--json", "--out", files.folder / "run")
    assert done.stderr.splitlines()[0] == ACCOUNT
    [warning] = json.loads(done.stdout)["warnings"]
    assert [event["text"] for event in load_run(files.folder / "run").events][:2] == [ACCOUNT, warning]


def test_a_sweep_says_it_once(files):
    files.channel(LOG, 3, where={"ap": "a"})
    flags = ["--over", "server.weight=0,1", "--seeds", 2, "--jobs", 1, "--out", files.folder / "sweep"]
    assert edgeloop("sweep", files.scenario, *flags).stderr.count(ACCOUNT) == 1


def test_inspect_says_the_same_and_plots_it(files):
    done = inspected(files, LOG, "--set", "where.ap=a")
    account, _, title, *plot = done.stdout.splitlines()
    assert account == ACCOUNT
    assert title.startswith("RSSI")
    assert plot[0].startswith("-50 dBm")
    assert plot[0].count("█") < plot[3].count("█") < plot[5].count("█")  # it falls in steps
    assert rssi_by_slot(files.load(3, **printed_keys(done))) == [-50, -60, -70]


def test_the_printed_line_loads_rates(files):
    channel = printed_keys(inspected(files, "throughput_mbps\n1\n2\n3\n"))["channel"]
    assert channel.pop("model") == "throughput"
    assert channel["period"] == "1 s"
    assert megabits_sent(files.throughput("throughput_mbps\n1\n2\n3\n", 3, **channel)) == [2, 3]


def test_a_log_of_events_is_arrivals_and_what_stands_in_is_said(files):
    done = inspected(files, 'timestamp,"to""kens"\n0,5\n1,7\n')
    assert 'task_size = "10 kB" stands in' in done.stdout
    assert bits_by_slot(files.load(2, **printed_keys(done))) == [80_000, 80_000]
    done = inspected(files, files.trace.read_text(), "--set", "size=2", "--set", "size_unit=B")
    assert bits_by_slot(files.load(2, **printed_keys(done))) == [40, 56]


def test_a_heading_cannot_steer_the_terminal(files):
    assert "\x1b" not in inspected(files, "time,rssi \x1b[2J\n0,-50\n1,-60\n").stdout


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("time,frequency,power\n0,600,1.4\n", [], "calibrate --from"),
        ("time,bytes,TransBitRate\n0,100,5\n", [], "try --as arrivals"),
        (LOG, ["--set", "rsi=3"], "did you mean 'rssi'"),
        (LOG, ["--as", "throughput"], "no column that plainly holds the rate"),
    ],
)
def test_what_inspect_cannot_read(files, text, flags, words):
    assert words in inspected(files, text, *flags, status=2).stderr


def test_a_column_with_a_long_name_is_given_by_its_number(files):
    done = inspected(files, "time,Received signal strength indicator at the phone (dBm)\n0,-50\n1,-60\n")
    assert rssi_by_slot(files.load(2, **printed_keys(done))) == [-50, -60]


def test_times_since_1970_are_doubted_as_mahimahis(files):
    assert "nothing leaves for the first" in inspected(files, "1700000000\n1700000001\n1700000005\n").stdout
    assert "warning" not in inspected(files, "12\n12\n").stdout


@pytest.mark.parametrize(
    ("heading", "cell"), [("bits_per_second", 8e6), ("bytes_per_second", 1e6), ("Mbits/sec", 8), ("rx kBytes/s", 1000)]
)
def test_a_heading_that_is_a_unit_of_rate_holds_the_rate(files, heading, cell):
    text = f"time,{heading}\n0,{cell}\n1,{cell}\n"
    assert printed_keys(inspected(files, text))["channel"]["rate"] == heading
    assert megabits_sent(files.throughput(text, 2)) == [8]


def test_a_column_of_gains_is_a_channel(files):
    done = inspected(files, "time,gain\n0,1e-7\n1,1e-8\n")
    assert rssi_by_slot(files.load(2, **printed_keys(done))) == [-50, -60]
