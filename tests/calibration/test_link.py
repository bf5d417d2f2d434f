"""Fitting a link: to made-up tables, and to the record of a run on a made-up link."""

import math
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from edgeloop import load_scenario, simulate
from edgeloop.calibration.link_fit import fit_link
from edgeloop.calibration.link_report import describe_fit
from edgeloop.calibration.link_run import samples_from_run
from edgeloop.calibration.link_table import LinkTableChoices, samples_from_table
from edgeloop.decibels import from_dbm, to_dbm
from edgeloop.errors import InputError
from edgeloop.hardware.interfaces import Hardware, Radio
from edgeloop.hardware.simulated import SimulatedCpu
from edgeloop.tables.options import TableOptions
from tests.commands import edgeloop
from tests.lab import Lab

NOISE_DBM_PER_HZ = -150
EFFICIENCY = 0.25
TOP_RATE = 30e6
LEVELS = np.arange(-85.0, -39.0)


def true_rate(received_dbm):
    """Written out, so that it does not rest on the model's code."""
    snr = 10 ** ((received_dbm - NOISE_DBM_PER_HZ) / 10) / 20e6
    return min(TOP_RATE, EFFICIENCY * 20e6 * math.log2(1 + snr))


def table_text(header="rssi,goodput (Mbit/s)", row=lambda rssi, rate: f"{rssi},{rate / 1e6:.5f}", levels=LEVELS):
    return "\n".join([header, *(row(level, true_rate(level)) for level in levels)]) + "\n"


def assert_is_the_true_link(radio, tolerance):
    assert to_dbm(radio.noise_density) == pytest.approx(NOISE_DBM_PER_HZ, abs=10 * tolerance)
    assert radio.efficiency == pytest.approx(EFFICIENCY, rel=tolerance)
    assert radio.top_rate == pytest.approx(TOP_RATE, rel=tolerance)


@pytest.fixture
def read(tmp_path):
    def read(text, **choices):
        (tmp_path / "link.csv").write_text(text)
        return samples_from_table(tmp_path / "link.csv", TableOptions(flags=True), LinkTableChoices(**choices))

    return read


def report(samples):
    return "\n".join(describe_fit(fit_link(samples), samples))


@pytest.mark.parametrize("seed", range(3))
def test_the_link_is_found_through_scatter_stalls_and_a_long_stay_in_a_bad_place(read, seed):
    random = np.random.default_rng(seed)

    def noisy(rssi, rate):
        stall = 0.01 if random.random() < 0.05 else 1
        return f"{rssi},{rate * random.lognormal(sigma=0.15) * stall / 1e6:.5f}"

    text = table_text(row=noisy, levels=random.uniform(-85, -40, 2000).round(1)) + "-70,1.5\n" * 2000
    assert_is_the_true_link(fit_link(read(text)), tolerance=0.1)


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (table_text(), {}),
        (table_text("Signal (dBm);throughput_kbps", lambda rssi, rate: f"{rssi};{rate / 1e3:.2f}"), {}),
        (table_text("rssi,rate_MBps", lambda rssi, rate: f"{rssi},{rate / 8e6:.5f}"), {}),
        (table_text("a,b"), {"rssi_column": "a", "rate_column": "b", "rate_unit": 1e6}),
        (table_text("rssi,n", lambda rssi, rate: f"{rssi},{rate / 4:.0f}"), {"bytes_column": "n", "interval": 2}),
        (table_text(row=lambda rssi, rate: f"{rssi + 6},{rate / 1e6:.5f}"), {"tx_power": from_dbm(14)}),
        (table_text() + "-100,9\n" * 99, {"no_signal": "-100"}),
        (table_text() + "lost,9\n-60,0\n-60,\n" * 99, {"no_signal": "Lost"}),
    ],
    ids=["plain", "kbps", "bytes a second", "named", "bytes", "uplink", "marker", "gaps"],
)
def test_tables_of_several_shapes(read, text, choices):
    samples = read(text, **choices)
    assert len(samples) == len(LEVELS)
    assert_is_the_true_link(fit_link(samples), tolerance=0.03)


def test_a_row_needs_one_of_the_values_of_each_column(read):
    text = "ap,on,rssi,goodput_bps\na,1.0,-50,1\nb,1.0,-51,1\nc,1.0,-52,1\na,0.0,-53,1\n"
    assert read(text, where={"ap": ["A", "b"], "on": ["1"]}).rssi_dbm.tolist() == [-50, -51]
    with pytest.raises(InputError, match="no row meets all the conditions"):
        read(text, where={"ap": ["c"], "on": ["0"]})


def test_the_top_rate_is_not_above_what_was_seen(read):
    assert fit_link(read(table_text(levels=LEVELS[:20]))).top_rate == pytest.approx(true_rate(LEVELS[19]), rel=0.01)


def test_the_report_says_how_well_it_fits_and_what_was_assumed_and_left_out(read):
    text = report(read(table_text() + "-60,0\n,5\n"))
    assert "-50 to -40 10 30 Mbit/s 30" in " ".join(text.split())
    for words in ("at 20 dBm", "of 20 MHz", "1 of 48 rows, whose rate is 0", "which have no RSSI", "-84 to -41 dBm"):
        assert words in text
    assert "Doubtful" not in text


@pytest.mark.parametrize(
    ("text", "choices", "words"),
    [
        (table_text() + "-100,1\n", {}, "--no-signal=-100"),
        (table_text(row=lambda rssi, rate: f"{rssi},5"), {}, "only top_rate is known"),
        (table_text(), {"bandwidth": 1e6}, "Check the bandwidth"),
        (table_text(row=lambda rssi, rate: f"{rssi},{0.001 if rssi < -80 else rate / 1e6}"), {}, "from -90 to -80 dBm"),
        (table_text("rssi,n"), {"bytes_column": "n", "interval": 1e-6}, "running total"),
    ],
    ids=["marker", "flat", "too fast", "cliff", "counter"],
)
def test_a_doubtful_fit_says_so(read, text, choices, words):
    assert words in report(read(text, **choices))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table_text(levels=LEVELS[::5]) + "-60,0\n", "10 usable readings are too few; log 20.*Left out: 1 of 11"),
        (table_text(levels=[-90, *[-62, -60, -58] * 30]), "spans 4.0 dB.*far from it"),
        (table_text("rssi,rate"), "'rate' states no unit.*--rate-unit"),
        (table_text("rssi,other"), "--bytes and --interval"),
        (table_text("other,goodput_mbps"), "--rssi"),
        (table_text() + "55,1\n", "line 48.*not an RSSI"),
        (table_text() + "-55,-1\n", "line 48.*no link has"),
        (table_text() + "-55,fast\n", "line 48.*not a number"),
    ],
    ids=["few", "narrow", "no unit", "no rate", "no rssi", "percent", "negative", "word"],
)
def test_a_bad_table_names_the_file_and_the_remedy(read, text, words):
    with pytest.raises(InputError, match=rf"link\.csv.*{words}"):
        fit_link(read(text))


def test_the_command_writes_keys_that_a_scenario_takes_and_needs_only_the_small_install(tmp_path):
    (tmp_path / "link.csv").write_text(table_text())
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'numba', 'matplotlib', 'pydantic', 'rich']));"
        "from edgeloop.cli.main import main; main()"
    )
    flags = ["--link", tmp_path / "link.csv", "--ap-tx-power", "17dBm", "--output", tmp_path / "radio.toml"]
    done = subprocess.run([sys.executable, "-c", code, "calibrate", *flags], capture_output=True, text=True, check=True)
    assert (tmp_path / "radio.toml").read_text() == done.stdout
    assert "median goodput" in done.stderr
    radio = load_scenario("cameras", tomllib.loads(done.stdout)).tables.radio
    assert_is_the_true_link(radio, tolerance=0.03)
    assert to_dbm(radio.ap_tx_power) == pytest.approx(17)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rssi a", "only with --link"),
        ("--link link.csv --from link.csv", "only without --link"),
        ("--link link.csv --cpus 0", "only without --link"),
        ("--send-to 127.0.0.1", "only with --meter"),
        ("--cpus some", "write it like 4-7"),
        ("--link . --rssi a", "a run folder needs none"),
        ("--link .", "not a run folder"),
        ("--link missing.csv", "missing.csv"),
        ("--link link.csv --bytes 2", "--interval 1s"),
        ("--link link.csv --where rssi", "COLUMN=VALUE"),
        ("--link link.csv --tx-power 18", "give its unit"),
        ("--link link.csv --bandwidth wide", "--bandwidth: "),
        ("--link link.csv --rate-unit Mb/s", "bits or bytes"),
    ],
)
def test_a_mistake_in_the_flags(tmp_path, flags, words):
    (tmp_path / "link.csv").write_text(table_text())
    assert words in edgeloop("calibrate", *flags.split(), cwd=tmp_path, status=2).stderr


class CarriedRadio(Radio):
    """It sets the lab's link to the true rate for its RSSI and the power in force."""

    name = "stub"

    def __init__(self, lab, ap_tx_dbm):
        self.lab = lab
        self.ap_tx_dbm = ap_tx_dbm
        self.rssi_dbm = -50.0

    def sense(self):
        return self.rssi_dbm, 0.1

    def set_tx_power(self, watts):
        self.lab.weather.bytes_per_second = true_rate(self.rssi_dbm - self.ap_tx_dbm + to_dbm(watts)) / 8
        return watts


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """A board sends at 14 dBm in seven places. Between them it is silent, and waits where the signal is poor."""
    folder = tmp_path_factory.mktemp("walk")
    settings = {
        "run.duration": "140 s",
        "policy": {"name": "random", "offload": 1},
        "radio.ap_tx_power": "23 dBm",
        "radio.noise_density": "-164 dBm/Hz",
        "devices.pi.count": 1,
        "devices.pi.max_tx_power": "14 dBm",
        "devices.pi.min_tx_power": "14 dBm",
        "devices.pi.arrivals": {"model": "none"},
    }
    lab = Lab(load_scenario("pi-lab", settings), folder=folder)
    radio = CarriedRadio(lab, ap_tx_dbm=23)
    lab.devices[0].hardware = Hardware(SimulatedCpu(), radio)
    lab.devices[0].remote = True
    lab.start().run(1)
    for rssi_dbm in (-35, -70, -42, -64, -48, -58, -53):
        radio.rssi_dbm = rssi_dbm
        lab.run(0.5)
        for _ in range(50):
            lab.devices[0].application.submit(lab.random.randbytes(30_000))
            lab.run(0.3)
        lab.run(1)
        radio.rssi_dbm = -80
        lab.run(3)
    lab.finish()
    return folder


def test_the_link_is_found_in_a_runs_record(walk):
    samples = samples_from_run(walk, {"device": ["pi-0"]})
    assert samples.rssi_dbm.min() > -71  # the goodput that repeats at -80 dBm is no reading
    assert samples.tx_power == pytest.approx(from_dbm(14))
    assert "the signal varied" in " ".join(samples.notes)
    assert_is_the_true_link(fit_link(samples), tolerance=0.1)


def test_the_command_takes_a_run_folder_and_keeps_its_access_points_power(walk):
    assert tomllib.loads(edgeloop("calibrate", "--link", walk).stdout)["radio"]["ap_tx_power"] == "23 dBm"


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"device": ["pi0"]}, "did you mean 'pi-0'"),
        ({"sender": ["a"]}, "by device or access_point"),
        ({"access_point": ["west"]}, "leave it out"),
    ],
)
def test_a_mistake_in_selecting_from_a_run(walk, where, words):
    with pytest.raises(InputError, match=words):
        samples_from_run(walk, where)


def test_in_a_network_the_readings_and_the_power_are_those_of_the_chosen_access_point(tmp_path):
    settings = {
        "run.slots": 30,
        "policy": {"name": "random", "offload": 1},
        "access_points.west.bssid": "02:00:00:00:00:01",
        "access_points.east.bssid": "02:00:00:00:00:02",
        "access_points.east.ap_tx_power": "17 dBm",
    }
    lab = Lab(load_scenario("handover", settings), folder=tmp_path)
    radio = CarriedRadio(lab, ap_tx_dbm=17)
    radio.bssid = lambda: settings["access_points.east.bssid"]
    lab.devices[0].hardware = Hardware(SimulatedCpu(), radio)
    lab.devices[0].remote = True
    lab.start().finish()
    samples = samples_from_run(tmp_path, {"access_point": ["east"]})
    assert len(samples) > 5
    assert samples.rssi_dbm == pytest.approx(radio.rssi_dbm)
    assert to_dbm(samples.ap_tx_power) == pytest.approx(17)
    assert len(samples_from_run(tmp_path, {"access_point": ["west"]})) == 0


def test_a_network_needs_an_access_point_and_a_simulation_has_no_goodput(tmp_path):
    simulate(load_scenario("handover", {"run.slots": 5, "policy": {"name": "random"}}), tmp_path / "run")
    with pytest.raises(InputError, match="--where access_point=west"):
        samples_from_run(tmp_path / "run", {})
    with pytest.raises(InputError, match=r"no goodput.*real Wi-Fi"):
        samples_from_run(tmp_path / "run", {"access_point": ["east"]})
