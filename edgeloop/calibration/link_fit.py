"""Fits the model's rate under airtime sharing to a link's readings.

The readings are reduced to a median for each decibel of received power. The fit has the least sum of
|ln(model / median)| over those, so that neither stray readings nor a long stay in one place decide it.
"""

from typing import NamedTuple

import numpy as np

from edgeloop.calibration.link_samples import LinkSamples
from edgeloop.decibels import from_dbm, to_dbm
from edgeloop.errors import InputError
from edgeloop.model.radio import Band, Link, link_rate
from edgeloop.model.types import LARGEST, Floats
from edgeloop.text import printable

_LEAST_READINGS = 20  # goodput scatters by tens of percent, so fewer would give three parameters that are mostly luck
_LEAST_SPAN_DB = 10  # over less, the slope that tells noise from efficiency is lost in that scatter
_STRAY_PERCENT = 2  # of the readings at each end, which do not count towards the range
# From thermal noise, which no receiver is below, to one that would drown -40 dBm in a Wi-Fi channel.
_NOISE_CHOICES_DBM_PER_HZ = np.arange(-174, -110, 0.1)


class RadioFit(NamedTuple):
    """The keys of `[radio]` that decide a link's rate."""

    bandwidth: float  # Hz
    noise_density: float  # W/Hz
    efficiency: float
    top_rate: float  # bit/s

    def rates(self, gains: Floats, tx_powers: Floats) -> Floats:
        """The model's bit/s for a device that has all the airtime."""
        band = Band(
            airtime=True,
            bandwidth=self.bandwidth,
            noise=self.noise_density * self.bandwidth,
            min_share=0.0,
            efficiency=self.efficiency,
        )
        link = Link(max_power=LARGEST, min_power=0.0, top_rate=self.top_rate, active_power=0.0, wired=False)
        pairs = zip(gains.tolist(), tx_powers.tolist(), strict=True)
        return np.array([link_rate(band, link, gain, tx_power, 1.0) for gain, tx_power in pairs])


class _Medians(NamedTuple):
    """One entry for each decibel of received power that has readings, from the weakest."""

    received: Floats  # W
    rate: Floats  # bit/s
    weight: Floats  # the root of the number of readings, with which a median's precision grows


class _Candidate(NamedTuple):
    radio: RadioFit
    error: float


def fit_link(samples: LinkSamples) -> RadioFit:
    """Raises InputError if the readings are too few, or too alike.

    The top rate is never above the model's at the strongest signal that was read.
    """
    if len(samples) < _LEAST_READINGS:
        problem = f"{len(samples)} usable readings are too few; log {_LEAST_READINGS} at least, while data are sent"
        raise _error(samples, problem)
    received_dbm = np.array([to_dbm(watts) for watts in samples.gain * samples.tx_power])
    weakest, strongest = usual_range(received_dbm)
    if strongest - weakest < _LEAST_SPAN_DB:
        problem = f"the signal spans {strongest - weakest:.1f} dB, and a fit needs {_LEAST_SPAN_DB}"
        raise _error(samples, f"{problem}; log both near to the access point and far from it")

    medians = _medians(received_dbm, samples.rate)
    candidates = [
        _best_with_noise(medians, samples.bandwidth, noise_density)
        for noise_density in from_dbm(_NOISE_CHOICES_DBM_PER_HZ).tolist()
    ]
    return min(candidates, key=lambda candidate: candidate.error).radio


def usual_range(levels: Floats) -> tuple[float, float]:
    """The weakest and the strongest, apart from a few strays."""
    weakest, strongest = np.percentile(levels, [_STRAY_PERCENT, 100 - _STRAY_PERCENT])
    return float(weakest), float(strongest)


def _medians(received_dbm: Floats, rate: Floats) -> _Medians:
    whole_dbm = np.round(received_dbm)
    groups = [whole_dbm == level for level in np.unique(whole_dbm)]
    return _Medians(
        received=from_dbm(np.array([np.median(received_dbm[rows]) for rows in groups])),
        rate=np.array([np.median(rate[rows]) for rows in groups]),
        weight=np.sqrt([np.count_nonzero(rows) for rows in groups]),
    )


def _best_with_noise(medians: _Medians, bandwidth: float, noise_density: float) -> _Candidate:
    """Try each median's signal as the one at which the rate levels off. The best efficiency then follows."""
    ideal = RadioFit(bandwidth=bandwidth, noise_density=noise_density, efficiency=1.0, top_rate=LARGEST)
    ideal_rates = ideal.rates(gains=np.ones_like(medians.received), tx_powers=medians.received)
    levelled_rates = np.minimum.outer(ideal_rates, ideal_rates)  # by [where it levels off, median]
    ratios = medians.rate / levelled_rates
    efficiencies = np.minimum(_weighted_medians(ratios, medians.weight), 1.0)
    errors = np.abs(np.log(ratios / efficiencies[:, np.newaxis])) @ medians.weight
    best = errors.argmin()
    efficiency = float(efficiencies[best])
    radio = ideal._replace(efficiency=efficiency, top_rate=efficiency * float(ideal_rates[best]))
    return _Candidate(radio=radio, error=float(errors[best]))


def _weighted_medians(values: Floats, weights: Floats) -> Floats:
    """Of each row."""
    order = np.argsort(values, axis=1)
    is_past_half = np.cumsum(weights[order], axis=1) >= weights.sum() / 2
    rows = np.arange(len(values))
    medians: Floats = values[rows, order[rows, is_past_half.argmax(axis=1)]]
    return medians


def _error(samples: LinkSamples, problem: str) -> InputError:
    left_out = [note for note in samples.notes if note.startswith("Left out")]
    return InputError(printable(" ".join([f"{samples.source}: {problem}.", *left_out])))
