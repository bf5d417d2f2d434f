"""The link fit on halves of a published log: github.com/adamiaonr/wifi-vehicles, final-exp-log.csv, CC BY 4.0."""

from dataclasses import replace

import numpy as np

from edgeloop.calibration.link_fit import fit_link
from edgeloop.calibration.link_report import compare_by_band
from edgeloop.calibration.link_table import LinkTableChoices, samples_from_table
from edgeloop.tables.options import TableOptions

FILE = "links_feup_four_access_points.csv"
WEAKEST_JUDGED_DBM = -80
CHOICES = LinkTableChoices(
    where={"senderId": ["ap1", "ap3"], "isIperfOn": ["1"]},  # those two are on 2.4 GHz
    no_signal="-100",
    bytes_column="nBytesReceived",
    interval=1.0,
)


def read_log(data_folder):
    return samples_from_table(data_folder / FILE, TableOptions(flags=True), CHOICES)


def fitted_rows(data_folder):
    """For each way to halve the log, the flags of the rows that are fitted. The others judge the fit."""
    seconds = _seconds(data_folder)
    index = np.arange(len(seconds))
    is_early = seconds < np.median(seconds)
    return {
        "every other row": index % 2 == 0,
        "a random half": np.random.default_rng(0).permutation(index) < len(index) / 2,
        "the earlier half": is_early,
        "the later half": ~is_early,
    }


def held_out_bands(samples, is_fitted):
    return compare_by_band(fit_link(_part(samples, is_fitted)), _part(samples, ~is_fitted))


def _part(samples, rows):
    return replace(samples, rssi_dbm=samples.rssi_dbm[rows], tx_power=samples.tx_power[rows], rate=samples.rate[rows])


def _seconds(data_folder):
    """The time of each row that `read_log` keeps."""
    log = np.genfromtxt(data_folder / FILE, delimiter=",", names=True, dtype=None, encoding="utf-8")
    is_selected = np.isin(log["senderId"], CHOICES.where["senderId"]) & (log["isIperfOn"] == 1)
    return log["systime"][is_selected & (log["rssiMean"] != -100) & (log["nBytesReceived"] > 0)]
