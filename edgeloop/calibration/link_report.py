"""Says how well a fitted radio describes a link's readings, and writes it as a scenario's keys."""

from typing import NamedTuple

import numpy as np
import tomli_w

from edgeloop.calibration.link_fit import RadioFit, usual_range
from edgeloop.calibration.link_samples import LinkSamples
from edgeloop.decibels import to_dbm
from edgeloop.text import printable, quantity

BAND_DB = 10
_GOOD_FACTOR = 2  # a model within this of the goodput still tells whether offloading pays
_LEAST_READINGS_IN_A_BAND = 5  # the median of fewer says too little to doubt the fit by
_LEAST_RISE = 1.25  # from the weakest signal's rate to the strongest's; less is within goodput's scatter
_NEARLY_SHANNON = 0.95  # an efficiency that no real link reaches, so the fit has run into its limit of 1


class BandFit(NamedTuple):
    """The readings whose RSSI is from `lowest_dbm` up to `BAND_DB` above it."""

    lowest_dbm: int
    readings: int
    measured: float  # bit/s, the median
    modelled: float  # bit/s, the median of the model's for the same readings

    @property
    def ratio(self) -> float:
        return self.modelled / self.measured

    @property
    def label(self) -> str:
        return f"{self.lowest_dbm} to {self.lowest_dbm + BAND_DB}"


def compare_by_band(radio: RadioFit, samples: LinkSamples) -> list[BandFit]:
    """The bands that have readings, from the weakest."""
    modelled = radio.rates(samples.gain, samples.tx_power)
    # Rounding keeps -60 dBm in its band after a trip through a linear gain.
    lowest_dbm = np.floor(samples.rssi_dbm.round(6) / BAND_DB) * BAND_DB
    bands = []
    for lowest in np.unique(lowest_dbm):
        rows = lowest_dbm == lowest
        band = BandFit(
            lowest_dbm=int(lowest),
            readings=int(np.count_nonzero(rows)),
            measured=float(np.median(samples.rate[rows])),
            modelled=float(np.median(modelled[rows])),
        )
        bands.append(band)
    return bands


def describe_fit(radio: RadioFit, samples: LinkSamples) -> list[str]:
    """The lines of the report: what was read and assumed, a table by band, and any doubts."""
    bands = compare_by_band(radio, samples)
    ratios = radio.rates(samples.gain, samples.tx_power) / samples.rate
    close_part = np.mean(np.abs(np.log(ratios)) <= np.log(_GOOD_FACTOR))
    lines = [*samples.notes, "", _table_row("RSSI, dBm", "rows", "median goodput", "model", "ratio")]
    for band in bands:
        measured = quantity(band.measured, "bit/s")
        modelled = quantity(band.modelled, "bit/s")
        lines.append(_table_row(band.label, str(band.readings), measured, modelled, f"{band.ratio:.2f}"))
    return [
        *lines,
        "",
        f"The model is within a factor of {_GOOD_FACTOR} of {close_part:.0%} of the single rows.",
        f"The rows cover {_range_text(samples)}. Below that the rate is a guess, and above it no more than top_rate.",
        *_doubts(radio, samples, bands),
    ]


def as_radio_table(radio: RadioFit, samples: LinkSamples) -> str:
    """The TOML to paste into a scenario."""
    keys = {
        "access": "airtime",
        "bandwidth": f"{radio.bandwidth / 1e6:g} MHz",
        "noise_density": f"{to_dbm(radio.noise_density):.1f} dBm/Hz",
        "ap_tx_power": f"{to_dbm(samples.ap_tx_power):.4g} dBm",
        "efficiency": float(f"{radio.efficiency:.3g}"),
        "top_rate": quantity(radio.top_rate, "bit/s"),
    }
    source = printable(samples.source.resolve().name)
    comment = f"# Fitted to {len(samples)} rows of {source}, at an RSSI of {_range_text(samples)}.\n"
    return comment + tomli_w.dumps({"radio": keys})


def _doubts(radio: RadioFit, samples: LinkSamples, bands: list[BandFit]) -> list[str]:
    doubts = []
    for band in bands:
        is_close = 1 / _GOOD_FACTOR <= band.ratio <= _GOOD_FACTOR
        if band.readings >= _LEAST_READINGS_IN_A_BAND and not is_close:
            doubts.append(
                f"Doubtful: from {band.label} dBm the model gives {band.ratio:.2g} times the goodput. "
                "Keep devices out of that band, or fit its rows apart."
            )
    slowest, fastest = usual_range(radio.rates(samples.gain, samples.tx_power))
    if fastest < _LEAST_RISE * slowest:
        doubts.append(
            "Doubtful: the rate hardly rises with the signal, so only top_rate is known. "
            "Log weaker signals too, with a sender that fills the link."
        )
    elif radio.efficiency >= _NEARLY_SHANNON:
        doubts.append("Doubtful: the efficiency is at its limit of 1. Check the bandwidth, and the rate's unit.")
    return doubts


def _range_text(samples: LinkSamples) -> str:
    weakest, strongest = usual_range(samples.rssi_dbm)
    return f"{weakest:.0f} to {strongest:.0f} dBm"


def _table_row(band: str, rows: str, measured: str, modelled: str, ratio: str) -> str:
    return f"{band:<12}{rows:>7}{measured:>16}{modelled:>14}{ratio:>8}"
