"""Throughput from tables, from iperf3's JSON and from Mahimahi's packet times."""

import json

import numpy as np
import pytest

import edgeloop
from edgeloop import InputError
from tests.files.one_group import CPU, megabits_sent, only_warning
from tests.lab import Lab


def test_two_bare_columns_are_seconds_and_megabits(files):
    text = "0.0\t4.1\n1.0\t3.2\n2.0\t0\n3.0\t2.5\n"
    scenario = files.throughput(text, 4)
    assert megabits_sent(scenario) == [3.2, 0, 2.5]
    assert "taken as Mbit/s" in only_warning(scenario)
    confirmed = files.throughput(text, 4, rate_unit="kbit/s")
    assert megabits_sent(confirmed) == [0.0032, 0, 0.0025]
    assert confirmed.warnings == ()


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("throughput_mbps", "2"),
        ("Goodput (kbit/s)", "2000"),
        ("rate_MBps", "0.25"),
        ("bw", "2 Mbit/s"),
        ("bps", "2e6"),
        ("Bitrate", "2 Mbits/sec"),
    ],
)
def test_a_rate_has_the_unit_that_the_file_states(files, heading, cell):
    assert megabits_sent(files.throughput(f"time,{heading}\n0,{cell}\n1,{cell}\n", 2)) == [2]


@pytest.mark.parametrize("text", ["time,rate\ns,Mbit/s\n0,2\n1,2\n", "time rate\n0 2 Mbit/s\n1 2000 kbps\n"])
def test_the_unit_may_stand_in_a_row_or_after_a_space(files, text):
    assert megabits_sent(files.throughput(text, 2)) == [2]


def test_a_slot_carries_the_mean_of_the_rates_in_it(files):
    text = "time,mbps\n0,1\n1,2\n1.25,10\n1.5,0\n2.5,4\n"
    assert megabits_sent(files.throughput(text, 3)) == [0.5 + 2.5, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,UL_bitrate\n0,300\n", "states no unit; set rate_unit"),
        ("time,DL_bitrate,UL_bitrate\n0,9000,300\n", "several columns could hold the rate"),
        ("time,mbps\n0,1\n1,-1\n", "line 3.*a rate that no link has"),
        ("time,rate\n0,1 Mb/sec\n", "bits or bytes"),
        ("time,mbps\n0,0\n1,0\n", "0 throughout"),
    ],
)
def test_a_table_that_cannot_be_read_as_rates(files, text, words):
    with pytest.raises(InputError, match=words):
        files.throughput(text, 2)


def interval(start, megabits, **more):
    total = {"start": start, "end": start + 1, "bits_per_second": megabits * 1e6, "omitted": False} | more
    return {"streams": [total | {"bits_per_second": megabits * 5e5}] * 2, "sum": total}


INTERVALS = [interval(0, 99, omitted=True), interval(0, 5), interval(1, 7), interval(2, 3)]
REPORT = json.dumps({"start": {}, "intervals": INTERVALS, "end": {}}, indent=1)
EVENTS = [{"event": "start", "data": {}}, *({"event": "interval", "data": each} for each in INTERVALS)]


@pytest.mark.parametrize(
    "text", [REPORT, REPORT.encode("utf-16"), "\n".join(map(json.dumps, EVENTS))], ids=["json", "powershell", "stream"]
)
def test_iperf3s_streams_are_summed_and_its_omitted_start_is_left_out(files, text):
    scenario = files.throughput(text, 3)
    assert megabits_sent(scenario) == [7, 3]
    assert "3 rows over 3 s; left out 1 row that iperf3 omitted" in scenario.tables_read[0]


def test_iperf3s_tests_in_one_file_follow_each_other(files):
    assert megabits_sent(files.throughput(REPORT + "\n" + REPORT, 6)) == [7, 3, 5, 7, 3]


def test_what_a_udp_sender_logged_is_doubted(files):
    text = json.dumps({"intervals": [interval(0, 5, packets=400, sender=True)]})
    assert "the receiver's JSON" in only_warning(files.throughput(text, 1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (REPORT[:-40], "line .*cut short"),
        ('{"start": {}, "intervals": [], "error": "unable to connect"}', r"iperf3 failed \(unable to connect\)"),
        ('{"rates": [1, 2]}', "no intervals"),
        ('{"intervals": [{"sum": 3}]}', "not as iperf3 writes them"),
        (json.dumps({"intervals": [interval(0, -5)]}), "cannot be"),
        ('{"a":' * 100_000, "not iperf3's"),
    ],
    ids=["cut", "failed", "other", "misshapen", "negative", "deep"],
)
def test_json_that_is_not_a_test_of_iperf3s(files, text, words):
    with pytest.raises(InputError, match=words):
        files.throughput(text, 2)


def test_mahimahis_one_line_is_twelve_megabits_for_ever(files):
    """Mahimahi's own example: a packet in each millisecond."""
    scenario = files.throughput("1\n", 4)
    assert megabits_sent(scenario) == [12, 12, 12]
    assert scenario.warnings == ()


def test_mahimahis_repeats_are_packets_and_its_last_line_ends_the_loop(files):
    """The loop of 30 ms has three packets in its second 10 ms, none in its third, and one at its end."""
    packets = np.array(megabits_sent(files.throughput("12\n12\n19\n30\n", 7, slot="10 ms"))) / 0.012
    assert packets.tolist() == pytest.approx([3, 0, 1, 3, 0, 1])


def test_one_column_with_a_period_is_rates_even_if_they_rise(files):
    assert megabits_sent(files.throughput("1\n2\n3\n", 3, period=1, rate_unit="Mbit/s")) == [2, 3]


def test_beside_radios_it_needs_airtime_sharing(files):
    radio = {"cpu": CPU, "channel": {"model": "constant", "gain": "-90 dB"}, "arrivals": {"model": "none"}}
    traced = radio | {"channel": files.keys("1\n", "throughput")}
    with pytest.raises(InputError, match="airtime"):
        files.load(2, tables={"devices": {"radio": radio, "traced": traced}})


@pytest.mark.parametrize("clock", ["simulated", "realtime"])
def test_a_saturated_device_follows_the_published_walk(files, real_data, clock):
    walk = real_data / "throughput_5gophers_walking.csv"
    published = np.genfromtxt(walk, delimiter=",", skip_header=1, usecols=5)
    scenario = files.throughput("", len(published), file=str(walk), period="1 s")
    assert scenario.warnings == ()
    if clock == "simulated":
        run = edgeloop.simulate(scenario)
    else:
        live = edgeloop.load_scenario(files.scenario, {"run.clock": clock})
        run = Lab(live, folder=files.folder / "run").start().finish()
    np.testing.assert_allclose(run.slots["offloaded_bits"][1:, 0] / 1e6, published[1:], rtol=0.02)
