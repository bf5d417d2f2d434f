"""Works out what a lost `run.json` said, from the scenario and the rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from edgeloop.formats import Document
from edgeloop.results.columns import Layout, Rows
from edgeloop.results.manifest import SCENARIO, SLOTS, UNKNOWN, Manifest, new_manifest
from edgeloop.results.row_checks import open_slots
from edgeloop.results.statistics import Summary
from edgeloop.scenario.loader import build_scenario

_STAND_IN_POLICY = {"name": "max-performance"}  # loading the run's own might run a user's file, which reading must not

# A row as the first release laid it out. Later ones keep a copy of `run.json` in `tallies.json`.
_READINGS = ("metered_power_w", "measured_frequency_hz", "temperature_c", "load", "throttled")
_FIRST_SLOT_COLUMNS = (
    *("slot", "late", "fallback", "wait_s", "decide_s", "server_modelled_power_w"),
    *(f"server_{reading}" for reading in _READINGS),
)
_FIRST_DEVICE_COLUMNS = (
    *("gain", "device_backlog_bits", "server_backlog_bits"),
    *("requested_frequency_hz", "requested_tx_power_w", "requested_share", "requested_server_bits"),
    *("served_bits", "arrived_bits", "local_bits", "offloaded_bits"),
    *("applied_frequency_hz", "applied_tx_power_w", "applied_share", "modelled_cpu_power_w", "modelled_radio_power_w"),
    *_READINGS,
    *("gain_age_s", "goodput_bps"),
)
_FIRST_CORE_COLUMNS = ("requested_core_frequency_hz", "applied_core_frequency_hz")
# The first folders of version 2 have no such copy either. These are the columns that they have beyond version 1's.
_FIRST_NETWORK_COLUMNS = (
    *("outstanding_bits", "access_point", "server", "handover", "x_m", "y_m"),
    *(f"each_server_{name}" for name in ("modelled_power_w", *_READINGS, "backlog_bits", "served_bits")),
)


def work_out_manifest(folder: Path, document: Document, summary: Summary | None) -> Manifest:
    """`document` is the run's scenario. Raises InputError if that cannot be loaded."""
    scenario = build_scenario(document | {"policy": _STAND_IN_POLICY}, str(folder / SCENARIO), folder.resolve(), {})
    manifest = new_manifest(scenario, scenario.run.clock)
    manifest.software = UNKNOWN
    manifest.run_id = UNKNOWN
    manifest.started = UNKNOWN
    manifest.machines = {}
    manifest.layout = _best_fitting_layout(folder / SLOTS, manifest.layout)
    if summary is not None:
        manifest.scenario = summary["scenario"]
        manifest.policy = summary["policy"]
        manifest.mode = summary["mode"]
        return manifest

    manifest.scenario = UNKNOWN
    manifest.policy = Path(document.get("policy", {}).get("name", UNKNOWN)).name
    rows = Rows(manifest.layout, open_slots(folder / SLOTS, manifest.layout).sound_rows())
    if np.isnan(rows["wait_s"]).all():  # only a controller waits
        manifest.mode = "simulation"
    return manifest


def _best_fitting_layout(path: Path, todays: Layout) -> Layout:
    """Read with a wrong width, hardly any row is sound."""

    def sound_bytes(layout: Layout) -> int:
        file = open_slots(path, layout)
        return file.sound_count * file.row_bytes

    first = replace(
        todays, slot_columns=_FIRST_SLOT_COLUMNS, device_columns=_FIRST_DEVICE_COLUMNS, core_columns=_FIRST_CORE_COLUMNS
    )
    if todays.server_count:
        known = {*_FIRST_DEVICE_COLUMNS, *_FIRST_NETWORK_COLUMNS}
        first = replace(
            first,
            device_columns=tuple(column for column in todays.device_columns if column in known),
            server_columns=tuple(column for column in todays.server_columns if column in known),
        )
    return max(todays, first, key=sound_bytes)
