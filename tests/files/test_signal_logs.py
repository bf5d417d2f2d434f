"""Logs of signal strength, as phones, robots and drivers write them."""

import pytest

from edgeloop import InputError
from tests.files.one_group import only_warning, rssi_by_slot

TWO_WALKS = "Timestamp,RSRP\n5,-70\n6,-71\n7,-72\n5.25,-110\n6.25,-111\n7.25,-112\n"
PHONE = "Timestamp,RSRP,RSSI\n0,-95,-80\n1,-96,-\n2,-97,-\n3,-98,-82\n"


def test_a_clock_that_starts_again_is_named_by_its_line(files):
    assert "line 5: the time starts again here, so 2 runs" in only_warning(files.channel(TWO_WALKS, 2))


def test_runs_can_be_played_in_turn(files):
    scenario = files.channel(TWO_WALKS, 6, restarts="append")
    assert rssi_by_slot(scenario) == [-70, -71, -72, -110, -111, -112]
    assert scenario.warnings == ()


def test_runs_can_be_merged_on_purpose(files):
    scenario = files.channel(TWO_WALKS, 4, slot="250 ms", restarts="merge")
    assert rssi_by_slot(scenario) == [-70, -110, -110, -110]
    assert scenario.warnings == ()


@pytest.mark.parametrize("times", ["0 1 3 2 4 5 6 7", "0 1 2 3 0.5 4 5 6", "7 6 5 4 3 2 1 0", "3 0 6 1 7 2 5 4"])
def test_rows_that_are_only_out_of_order_are_no_restart(files, times):
    assert files.channel("time,rssi\n" + "".join(f"{time},-50\n" for time in times.split()), 3).warnings == ()


def test_links_that_share_their_times_are_doubted(files):
    text = "time,ap,rssi\n0,a,-50\n0,b,-80\n1,a,-51\n1,b,-81\n"
    assert "2 of 4 rows share their time" in only_warning(files.channel(text, 2))
    assert files.channel(text, 2, where={"ap": "a"}).warnings == ()


def test_a_rival_column_and_cells_without_a_reading_are_both_doubted(files):
    scenario = files.channel(PHONE, 4)
    assert rssi_by_slot(scenario) == [-80, None, None, -82]  # as in the first release
    rival, outages = scenario.warnings
    assert 'rssi = "RSSI" or "RSRP"' in rival
    assert "line 3: 2 of 4 rows have no reading" in outages


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rssi": "RSRP"}, [-95, -96, -97, -98]),
        ({"rssi": "RSSI", "skip": "-"}, [-80, -80, -80, -82]),
        ({"rssi": "RSSI", "no_signal": "-"}, [-80, None, None, -82]),
    ],
)
def test_each_remedy_settles_them(files, keys, expected):
    scenario = files.channel(PHONE, 4, **keys)
    assert rssi_by_slot(scenario) == expected
    assert scenario.warnings == ()


def test_a_level_that_stands_apart_may_be_a_marker(files):
    fading = "".join(f"{-60 - step}\n" for step in range(20))
    text = "rssi\n" + fading + "-100\n" * 5
    assert "line 22: 5 rows have exactly -100 dBm" in only_warning(files.channel(text, 25, period=1))
    assert rssi_by_slot(files.channel(text, 25, period=1, no_signal=-100))[-1] is None
    assert files.channel(text, 25, period=1, no_signal=[]).warnings == ()
    assert files.channel("rssi\n" + fading + "-100\n", 21, period=1).warnings == ()


def test_glitches_are_passed_over_and_outages_are_not(files):
    text = "time,rssi\n0,-50\n1,-51\n2,63\n3,-52\n4,102\n5,-127\n6,-54\n"
    with pytest.raises(InputError, match=r"line 4.*skip = \[63, 102\]"):
        files.channel(text, 7)
    scenario = files.channel(text, 7, skip=[63, 102], no_signal=[-127, "lost"])
    assert rssi_by_slot(scenario) == [-50, -51, -51, -52, -52, None, -54]
    assert "5 rows over 6 s; left out 2 rows to skip" in scenario.tables_read[0]


def test_a_skipped_row_keeps_its_turn_in_a_period(files):
    assert rssi_by_slot(files.channel("rssi\n-50\n0\n-52\n", 3, period=1, skip=0)) == [-50, -50, -52]


def test_a_column_of_nothing_but_glitches_is_refused(files):
    with pytest.raises(InputError, match="is this the right column"):
        files.channel("time,rssi\n0,63\n1,63\n", 2, skip=63)


@pytest.mark.parametrize(
    ("spelling", "keys"),
    [
        ("2021.03.04_09.15.{:02}", {}),
        ("2021-03-04_09-15-{:02}", {}),
        ("20210304T0915{:02}Z", {}),
        ("202103040915{:02}", {"time_format": "%Y%m%d%H%M%S"}),
        ("04/Mar/2021:09:15:{:02} +0100", {"time_format": "%d/%b/%Y:%H:%M:%S %z"}),
    ],
)
def test_dates_keep_a_repeated_second_and_a_gap(files, spelling, keys):
    readings = [(0, -95), (1, -96), (1, -97), (2, -98), (5, -99), (6, -100)]
    text = "Timestamp,RSRP\n" + "".join(f"{spelling.format(second)},{rsrp}\n" for second, rsrp in readings)
    assert rssi_by_slot(files.channel(text, 7, **keys)) == [-95, -97, -98, -98, -98, -99, -100]


def test_an_unknown_spelling_of_dates_names_the_key(files):
    with pytest.raises(InputError, match=r"line 2.*time_format"):
        files.channel("time,rssi\n2021w09d4h09,-50\n", 1)


WIDE = "step sec level_dbm\n100 1500000000 -40 0.0 7\n108 1500000001 -41 0.0 7\n116 1500000002 -42 0.0 7\n"


def test_rows_that_are_all_wider_than_their_header_load(files):
    scenario = files.channel(WIDE, 3, time=2, rssi=3)
    assert rssi_by_slot(scenario) == [-40, -41, -42]
    assert scenario.warnings == ()
    assert "2 cells more than the header" in only_warning(files.channel(WIDE, 3, time="sec", rssi="level_dbm"))


def test_one_wide_row_is_refused_unless_its_last_cells_do_not_matter(files):
    text = "time,rssi\n0,-50\n1,-51\n2,-52,roamed\n3,-53\n"
    with pytest.raises(InputError, match=r'line 4.*extra_cells = "ignore"'):
        files.channel(text, 4)
    assert rssi_by_slot(files.channel(text, 4, extra_cells="ignore")) == [-50, -51, -52, -53]


@pytest.mark.parametrize(("heading", "low", "high"), [("txpower", 10, 20), ("txpower (mW)", 10, 100)])
def test_each_row_may_have_its_own_transmit_power(files, heading, low, high):
    text = f"time,rssi,{heading}\n0,-60,{low}\n1,-60,{high}\n"
    assert "transmit powers, which were not used" in only_warning(files.channel(text, 2))
    assert rssi_by_slot(files.channel(text, 2, tx_power="txpower")) == [-50, -60]  # as if both were of 20 dBm


def test_rates_given_as_gains_are_doubted(files):
    warning = only_warning(files.channel("0.0\t0.9\n1.0\t4.1\n", 2, gain=2))
    assert "line 2: a gain of 4.1 is above 1" in warning
    assert 'model = "throughput"' in warning
