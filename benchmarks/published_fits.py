"""The fitted models against published measurements that the fits did not see: the tables of docs/validation.md.

    python -m benchmarks.published_fits [--only link|inference]

Bold marks a figure that misses its goal.
"""

import sys
from itertools import groupby
from pathlib import Path

from benchmarks.tables import Table, print_tables
from benchmarks.trace_scenarios import DATA
from edgeloop.calibration.link_fit import fit_link
from edgeloop.calibration.link_report import BandFit, compare_by_band
from tests.calibration import published_inference, published_link
from tests.calibration.published_inference import MODELS, ROWS, Row

LINK_GOAL = 2  # a factor, either way
INFERENCE_GOAL = 0.1  # of the published figure
_WEAKEST_SHOWN_DBM = -90  # the log has a single row below


def link(data_folder: Path = DATA) -> Table:
    """The model's rate over the median goodput, by band."""
    if not data_folder.is_dir():
        yield ["skipped: the real traces are not in ../shared/data"]
        return
    samples = published_link.read_log(data_folder)
    bands = _shown(compare_by_band(fit_link(samples), samples))
    yield ["RSSI, dBm", *(band.label.replace("-", "−") for band in bands)]
    yield ["Rows", *(str(band.readings) for band in bands)]
    yield ["Median goodput, Mbit/s", *(f"{band.measured / 1e6:.3g}" for band in bands)]
    yield ["Fitted on all rows, and judged on them", *map(_ratio_cell, bands)]
    for name, is_fitted in published_link.fitted_rows(data_folder).items():
        yield [f"Fitted on {name}", *map(_ratio_cell, _shown(published_link.held_out_bands(samples, is_fitted)))]


def inference() -> Table:
    """Each published time and power, with the simulator's error."""
    yield ["MHz", "Threads", "Duty", *(f"{model}, {unit}" for model in MODELS for unit in ("ms", "W"))]
    for (mhz, threads, duty), rows in groupby(ROWS, key=lambda row: (row.mhz, row.threads, row.duty)):
        cells = [cell for row in rows for cell in _inference_cells(row)]
        cells += [""] * (2 * len(MODELS) - len(cells))
        yield [str(mhz), str(threads), "" if duty is None else f"{duty:.0%}", *cells]


def _shown(bands: list[BandFit]) -> list[BandFit]:
    return [band for band in bands if band.lowest_dbm >= _WEAKEST_SHOWN_DBM]


def _ratio_cell(band: BandFit) -> str:
    cell = f"{band.ratio:.2f}"
    return cell if 1 / LINK_GOAL <= band.ratio <= LINK_GOAL else f"**{cell}**"


def _inference_cells(row: Row) -> list[str]:
    errors = published_inference.errors(row)
    return [
        _error_cell(f"{row.ms:.1f}", errors.time, row.time_is_fitted),
        _error_cell(f"{row.watts:.2f}", errors.power, row.power_is_fitted),
    ]


def _error_cell(published: str, error: float, is_fitted: bool) -> str:
    if is_fitted:
        return f"{published} (fitted)"
    cell = f"{published} ({error:+.1%})".replace("-", "−")
    return cell if abs(error) <= INFERENCE_GOAL else f"**{cell}**"


if __name__ == "__main__":
    sys.exit(print_tables(__doc__, [link, inference]))
