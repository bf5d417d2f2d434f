"""Channels and arrivals from users' tables, and the keys that say how to read them."""

import tomllib

import numpy as np
import pytest
import tomli_w
from pydantic import ValidationError

from edgeloop.errors import InputError
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace, Series


@pytest.fixture
def read(tmp_path):
    """Reads `text` as a trace with the given keys. The series holds lists, so that `==` compares it whole."""

    def read(trace_class, text, **keys):
        path = tmp_path / "t.csv"
        path.write_text(text)
        series = trace_class(file=path, **keys).read()
        return Series(seconds=series.seconds.tolist(), values=series.values.tolist())

    return read


def test_gain_is_rssi_less_the_transmit_power(read):
    gains = read(ChannelTrace, "0,-60\n", ap_tx_power="10 dBm").values
    assert gains == pytest.approx([1e-7], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("cell", "marker"),
    [("", None), ("n/a", None), ("-inf", None), ("-100.0", "-100 dBm"), ("0", 0), ("Lost", "lost")],
)
def test_no_signal_is_zero_gain(read, cell, marker):
    seconds, gains = read(ChannelTrace, f"time,rssi\n0,{cell}\n1,-50\n60,{cell}\n", no_signal=marker)
    assert seconds == [0, 1, 60]
    assert gains == pytest.approx([0, 1e-7, 0], rel=1e-12, abs=0)


def test_a_missing_reading_keeps_its_turn_in_a_period(read):
    gains = read(ChannelTrace, 'rssi\n-\n-50\n""\n-50\n', period=1).values
    assert np.sign(gains).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "text",
    [
        "time,rssi\n0,70\n",
        "time,rssi\n0,70%\n",
        "time,rssi\n0,0\n",
        "time,signal\n0,0.7\n",
        "0 70 %\n",
        "time,RSSI (%)\n0,-70\n",
        "time,signal_pct\n0,70\n",
        "time,rssi\ns,%\n0,70\n",
    ],
)
def test_a_percentage_is_never_dbm(read, text):
    with pytest.raises(InputError, match=r"line \d.*percentage"):
        read(ChannelTrace, text)


@pytest.mark.parametrize(
    ("trace_class", "text", "keys", "message"),
    [
        (ChannelTrace, "time,rssi\n0,-50\n1,-9999\n", {}, "line 3.*no_signal"),
        (ChannelTrace, "time,rssi\n0,\n1,\n", {}, "right column"),
        (ChannelTrace, "time,rssi\n0,-50\n", {"gain": "rssi"}, "line 2.*linear gain"),
        (ChannelTrace, "rssi\n-50\n", {}, "period = "),
        (ChannelTrace, "-50,5\n-51,5\n", {"period": 1}, 'decimal = ","'),
        (ChannelTrace, "0,-50,-60\n", {}, "rssi = 1 or 2 or 3"),
        (ArrivalTrace, "time,size\n0,5\n1,-5\n", {}, "line 3.*not a size"),
        (ArrivalTrace, "time,size\n0,5\n1,\n", {}, "line 3.*not a size"),
        (ArrivalTrace, "x,5\n1,5\n2,5\n3,5\n", {}, "line 1.*not a number"),
        (ChannelTrace, "-50x\n-51\n-52\n-53\n", {"period": 1}, "line 1"),
        (ArrivalTrace, "time\tsize\n0\t1.200\n1\t800\n", {}, "line 2.*decimal = "),
        (ArrivalTrace, "800,0\n800,1\n800,2\n", {}, "time = 1"),
        (ArrivalTrace, "time,tokens\n0,5\n", {"size_unit": 32}, '"tokens"'),
    ],
)
def test_refusals(read, trace_class, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(trace_class, text, **keys)


def test_settings_resolve_a_table_without_header(read):
    assert read(ArrivalTrace, "800,0\n800,1\n", time=2) == ([0, 1], [800, 800])
    assert read(ArrivalTrace, "1,5\n2,5\n", period=2, decimal=",") == ([0, 2], [1.5, 2.5])


def test_arrivals_keep_repeats_zeros_and_their_order(read):
    assert read(ArrivalTrace, "time,size\n7,3\n5,0\n7,1\n7,2\n") == ([0, 2, 2, 2], [0, 3, 1, 2])


def test_size_unit(read):
    assert read(ArrivalTrace, "time,size_kb\n0,2\n1,3 bit\n", size_unit="kB").values == [16000, 3]
    assert read(ArrivalTrace, "time\n4\n6\n", size_unit="1 kB") == ([0, 2], [8000, 8000])


@pytest.mark.parametrize("text", ["time,size,unit\n0,8,B\n1,9,B\n", "0 8 B\n1 9 B\n", "ms,frame_B\n0,8\n1000,9\n"])
def test_units_beside_the_sizes(read, text):
    assert read(ArrivalTrace, text, size=2) == ([0, 1], [64, 72])


def test_recorded_floats_come_back_exactly(read):
    random = np.random.default_rng(0)
    of_every_magnitude = random.random(2000) * 10.0 ** random.integers(-20, 7, 2000)
    values = [1.234, 0.0, *of_every_magnitude.tolist()]
    times = (np.arange(len(values)) * 0.001).tolist()
    rows = [f"{time!r},{value!r},{value!r}\n" for time, value in zip(times, values, strict=True)]
    text = "time_s,gain,bits\n" + "".join(rows)
    assert read(ChannelTrace, text, gain="gain") == (times, values)
    assert read(ArrivalTrace, text) == (times, values)


def test_time_starts_at_the_first_kept_row_and_other_rows_are_not_judged(read):
    assert read(ArrivalTrace, "time,ap,size\n1,a,bad\n5,b,1\n6,b,2\n", where={"ap": "b"}) == ([0, 1], [1, 2])


def test_devices_share_one_result(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("0,-50\n")
    first = ChannelTrace(file=path).read().values
    second = ChannelTrace(file=path).read().values
    assert first is second
    assert not first.flags.writeable


@pytest.mark.parametrize(
    ("trace_class", "keys"),
    [
        (
            ChannelTrace,
            {"time": 1, "rssi": "2", "no_signal": -100, "where": {"a": "x", "b": 5}, "time_unit": "ms"},
        ),
        (ChannelTrace, {"gain": "g", "no_signal": "lost", "period": "1 s", "ap_tx_power": "17 dBm"}),
        (ArrivalTrace, {"size_unit": "32 bit", "decimal": ",", "date_order": "mdy", "encoding": "gbk"}),
    ],
)
def test_settings_survive_toml(trace_class, keys):
    trace = trace_class(file="t.csv", **keys)
    text = tomli_w.dumps(trace.model_dump(mode="json", exclude_none=True))
    assert trace_class(**tomllib.loads(text)) == trace


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": 1, "period": 1}, "either time or period"),
        ({"rssi": 1, "gain": 2}, "replaces rssi"),
        ({"rssi": True}, "not a column"),
        ({"where": {"a": [1]}}, "not a single value"),
        ({"ap_tx_power": 0}, "greater than 0"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(ValidationError, match=message):
        ChannelTrace(file="t.csv", **keys)


@pytest.mark.parametrize(("sender", "readings"), [("ap1", 2125), ("ap2", 2934)])
def test_real_rssi(real_data, sender, readings):
    path = real_data / "rssi_feup_vehicle_ap1_ap2.csv"
    seconds, gains = ChannelTrace(file=path, where={"senderId": sender}, no_signal=-100).read()
    assert len(seconds) == 3905
    assert np.count_nonzero(gains) == readings


def test_real_arrivals(real_data):
    path = real_data / "arrivals_azure_llm_code.csv"
    seconds, bits = ArrivalTrace(file=path, size="ContextTokens", size_unit="32 bit").read()
    assert len(bits) == 8819
    assert bits.sum() == 32 * 18_059_974
    assert seconds[1] == 0.052
