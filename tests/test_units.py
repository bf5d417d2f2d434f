"""Quantities as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgeloop import units


@pytest.mark.parametrize(
    ("dimension", "spellings", "expected"),
    [
        (units.TIME, ["100ms", " 100 MS ", "0,1 s", "100000 µs", "100000\xa0μs", "1e-1", 0.1], 0.1),
        (units.TIME, ["1 day", "24 h", "1440 min"], 86400),
        (units.FREQUENCY, ["1.5 GHz", "1,5ghz", "1500 MHz", "1_500_000 kHz"], 1.5e9),
        (units.POWER, ["20 dBm", "100 mW", "−10 dBW", "0.1 watts"], 0.1),
        (units.SIZE, ["8 kB", "8KB", "64 kbit", "8000 bytes", "8 kilobytes"], 64000),
        (units.SIZE, ["1 KiB", "1024 B"], 8192),
        (units.BITRATE, ["8 Mbit/s", "8 Mbps", "1 MB/s", "1 MBps"], 8e6),
        (units.RATE, ["2 Hz", "2/s", "120 /min"], 2),
        (units.GAIN, ["-40 dB", 1e-4], 1e-4),
        (units.VOLTAGE, ["5 V", "5000 mV"], 5),
        (units.CURRENT, ["0.5 A", "500mA", "0.5 amps"], 0.5),
    ],
)
def test_as_people_type_them(dimension, spellings, expected):
    assert [dimension.parse(spelling) for spelling in spellings] == [expected] * len(spellings)


@pytest.mark.parametrize(
    ("dimension", "value", "message"),
    [
        (units.SIZE, "8 kb", "bits or bytes"),
        (units.BITRATE, "8 Mb/s", "bits or bytes"),
        (units.SIZE, "1,500 bit", "1500 or 1.500"),
        (units.TIME, "5 MHz", "not a unit of time"),
    ],
)
def test_refusals_give_the_remedy(dimension, value, message):
    with pytest.raises(ValueError, match=message):
        dimension.parse(value)


@pytest.mark.parametrize("value", ["", "soon", "1e999 s", True, float("nan"), [1], pytest.param(10**400, id="huge")])
def test_what_is_no_quantity_gets_an_example(value):
    with pytest.raises(ValueError, match="100 ms"):
        units.TIME.parse(value)


@given(st.floats(-1e200, 1e200))
def test_a_printed_number_reads_back(number):
    assert units.TIME.parse(f"{number!r} s") == number
