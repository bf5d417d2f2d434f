"""The fitted models against published measurements that the fits did not see."""

from pathlib import Path

import numpy as np
import pytest

import edgeloop
from benchmarks import published_fits
from edgeloop.calibration.link_fit import fit_link
from edgeloop.model.channel import gain_from_rssi
from edgeloop.model.radio import link_rate
from tests.calibration import published_link
from tests.calibration.published_inference import ROWS, errors

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"


def pi_lab_rate(rssi_dbm, tx_power):
    scenario = edgeloop.load_scenario("pi-lab")
    radio = scenario.tables.radio
    gain = gain_from_rssi(rssi_dbm, radio.ap_tx_power)
    return link_rate(radio.band(), scenario.devices[0].link, gain, tx_power, 1.0)


def assert_on_the_page(table):
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    assert [row for row in table if f"| {' | '.join(row)} |" not in lines] == []


@pytest.mark.parametrize("split", ["every other row", "a random half", "the earlier half", "the later half"])
def test_a_fit_to_half_of_the_log_is_within_a_factor_of_two_of_the_other_half(real_data, split):
    is_fitted = published_link.fitted_rows(real_data)[split]
    assert is_fitted.mean() == pytest.approx(0.5, abs=0.01)
    bands = published_link.held_out_bands(published_link.read_log(real_data), is_fitted)
    judged = [band for band in bands if band.lowest_dbm >= published_link.WEAKEST_JUDGED_DBM]
    assert [band.lowest_dbm for band in judged] == [-80, -70, -60, -50]
    assert all(0.5 <= band.ratio <= 2 for band in judged), judged


@pytest.mark.parametrize(("rssi_dbm", "published"), [(-75, 2.2e6), (-65, 7.3e6), (-55, 13.1e6), (-45, 28.4e6)])
def test_pi_lab_is_near_the_logs_median_goodput(rssi_dbm, published):
    """At the access point's power, as the log is of a downlink."""
    assert 0.5 <= pi_lab_rate(rssi_dbm, tx_power=0.1) / published <= 2


def test_pi_labs_radio_is_the_fit_to_the_whole_log(real_data):
    levels = np.arange(-90.0, -30.0, 5)
    fitted = fit_link(published_link.read_log(real_data)).rates(gain_from_rssi(levels, 0.1), np.full(len(levels), 0.1))
    assert [pi_lab_rate(level, tx_power=0.1) for level in levels] == pytest.approx(fitted, rel=0.01)


def test_pi_lab_keeps_up_on_that_radio_and_offloads_most_of_its_work():
    summary = edgeloop.simulate(edgeloop.load_scenario("pi-lab")).summary
    assert summary["task_latency_s"]["p95"] < 0.6
    assert summary["offloaded_bits"] > 0.9 * summary["arrived_bits"]


def test_times_are_within_a_tenth_on_as_many_threads_as_were_timed():
    held_out = [row for row in ROWS if not row.time_is_fitted and row.threads <= 3]
    assert len(held_out) == 27
    assert max(abs(errors(row).time) for row in held_out) <= 0.1


def test_times_on_one_thread_more_are_too_short_by_up_to_a_seventh():
    """This misses the goal of a tenth, as docs/validation.md says."""
    assert all(-0.14 < errors(row).time < 0 for row in ROWS if row.threads == 4)


def test_powers_are_within_a_tenth_but_for_four_rows():
    held_out = [row for row in ROWS if not row.power_is_fitted]
    assert len(held_out) == 41
    missed = [(row.mhz, row.threads) for row in held_out if abs(errors(row).power) > 0.1]
    assert missed == [(1500, 2), (1500, 2), (1500, 2), (2100, 1)]


def test_the_simulator_gives_back_what_was_fitted():
    assert max(abs(errors(row).time) for row in ROWS if row.time_is_fitted) < 0.01
    assert max(abs(errors(row).power) for row in ROWS if row.power_is_fitted) < 0.001


def test_the_page_has_the_link_table(real_data):
    assert_on_the_page(published_fits.link(real_data))


def test_the_page_has_the_inference_table():
    assert_on_the_page(published_fits.inference())
