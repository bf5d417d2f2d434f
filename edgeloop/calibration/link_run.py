"""A link's readings from a run's own record: the gain, the transmit power and the goodput of each device.

The record's goodput is a running mean over the last chunks, which repeats while nothing is sent. So only a value that
has changed is a reading, and it belongs to the same running mean of the signal.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgeloop import units
from edgeloop.calibration.link_samples import USUAL_AP_TX_POWER, USUAL_BANDWIDTH, Conditions, LinkSamples, keep_usable
from edgeloop.decibels import from_db, to_db, to_dbm
from edgeloop.errors import InputError, suggest
from edgeloop.model.types import Floats
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.run import Run
from edgeloop.text import first_few, printable, quantity

# The weight that a running mean keeps at each reading. It is the agent's for each chunk. A slot may hold several
# chunks, and then the signal is remembered for longer than the goodput, which only leaves out more readings.
_MEMORY = 0.9
_MOST_SPREAD_DB = 3.0  # a still link's RSSI wavers by about this much; with more, the mean mixes unlike rates


class _Reading(NamedTuple):
    """A goodput, with running means over the slots that it was measured in."""

    rate: float  # bit/s
    gain_db: float
    tx_power_db: float  # over 1 W
    spread_db: float  # the standard deviation of the received power
    access_point: float  # its index


def samples_from_run(folder: Path, where: Conditions) -> LinkSamples:
    """The readings of all devices, or of those that `where` names by `device`. Raises InputError.

    With several access points, `where` must name one by `access_point`.
    """
    run = Run(folder)
    if unknown := sorted(where.keys() - {"device", "access_point"}):
        raise _error(run, f"--where {unknown[0]}: a run's rows are selected by device or access_point; give those")
    devices = _chosen(run, "device", where, run.devices)
    access_point = _chosen_access_point(run, where)
    readings = [reading for device in devices for reading in _readings(run, device)]
    if not readings:
        raise _error(run, "no goodput was recorded over a radio; give a real-time run that offloads over real Wi-Fi")
    columns = dict(zip(_Reading._fields, np.array(readings).T, strict=True))

    radio = _radio_keys(run, access_point)
    ap_tx_power = _read_key(run, radio, "ap_tx_power", units.POWER) or USUAL_AP_TX_POWER
    bandwidth = _read_key(run, radio, "bandwidth", units.FREQUENCY) or USUAL_BANDWIDTH
    names = printable(first_few([run.devices[device] for device in devices]))
    notes = [
        *run.damage.notes,
        f"Read: the slots of {names} in which the goodput changed. The others only repeat it.",
        f"Assumed: the access point sends at {to_dbm(ap_tx_power):.3g} dBm on a channel of "
        f"{quantity(bandwidth, 'Hz')}, and each radio obeyed the power that was set.",
    ]
    faults = {
        "which are of another access point": columns["access_point"] != access_point,
        f"over which the signal varied by more than {_MOST_SPREAD_DB:g} dB": columns["spread_db"] > _MOST_SPREAD_DB,
    }
    usable = keep_usable(faults, "readings", notes)
    return LinkSamples(
        source=folder,
        rssi_dbm=columns["gain_db"][usable] + to_dbm(ap_tx_power),
        tx_power=from_db(columns["tx_power_db"][usable]),
        rate=columns["rate"][usable],
        ap_tx_power=ap_tx_power,
        bandwidth=bandwidth,
        notes=notes,
    )


def _readings(run: Run, device: int) -> list[_Reading]:
    """A receipt may come a slot after its chunk, so a goodput goes with the last slot in which bits were sent."""
    goodput = run.slots["goodput_bps"][:, device]
    gain = run.slots["gain"][:, device]
    tx_power = run.slots["applied_tx_power_w"][:, device]
    access_point = run.slots["access_point"][:, device] if "access_point" in run.slots else np.zeros(len(gain))

    reported = np.flatnonzero(goodput > 0)
    changed = reported[np.diff(goodput[reported], prepend=0) != 0]
    has_sent = run.slots["offloaded_bits"][:, device] > 0
    last_sending = np.maximum.accumulate(np.where(has_sent, np.arange(len(has_sent)), 0))[changed]
    is_by_radio = (gain[last_sending] > 0) & (tx_power[last_sending] > 0)
    changed = changed[is_by_radio]
    last_sending = last_sending[is_by_radio]

    gain_db = np.array([to_db(value) for value in gain[last_sending]])
    tx_power_db = np.array([to_db(value) for value in tx_power[last_sending]])
    received_db = gain_db + tx_power_db
    variance = _running_mean(received_db**2) - _running_mean(received_db) ** 2
    mean_gain_db = _running_mean(gain_db)
    mean_tx_power_db = _running_mean(tx_power_db)
    return [
        _Reading(
            rate=goodput[slot],
            gain_db=mean_gain_db[index],
            tx_power_db=mean_tx_power_db[index],
            spread_db=max(variance[index], 0) ** 0.5,
            access_point=access_point[last_sending[index]],
        )
        for index, slot in enumerate(changed)
    ]


def _running_mean(values: Floats) -> Floats:
    means = np.empty(len(values))
    total = 0.0
    weight = 0.0
    for index, value in enumerate(values.tolist()):
        total = _MEMORY * total + value
        weight = _MEMORY * weight + 1
        means[index] = total / weight
    return means


def _chosen(run: Run, key: str, where: Conditions, names: list[str]) -> list[int]:
    """The places in `names` of those that `where` gives for `key`, or else of all."""
    wanted = where.get(key, names)
    for name in wanted:
        if name not in names:
            remedy = suggest(name, names) if names else "leave it out"
            raise _error(run, f"--where {key}={name}: the run has none of that name; {remedy}")
    return [index for index, name in enumerate(names) if name in wanted]


def _chosen_access_point(run: Run, where: Conditions) -> int:
    names = [entry.name for entry in run.manifest.access_points]
    chosen = _chosen(run, "access_point", where, names)
    if len(chosen) > 1:
        raise _error(
            run, f"each access point needs a fit of its own; choose one, as in --where access_point={names[0]}"
        )
    return chosen[0] if chosen else 0


def _radio_keys(run: Run, access_point: int) -> dict[str, Any]:
    """From the scenario as plain TOML, which needs neither pydantic nor the files that it names."""
    document = run.scenario_document()
    keys = dict(document.get("radio", {}))
    if run.manifest.access_points:
        tables = document.get("access_points", {})
        name = run.manifest.access_points[access_point].name
        group_name = name.rpartition("-")[0]  # `north-0` is of the table `north`
        keys |= tables.get(name, tables.get(group_name, {}))
    return keys


def _read_key(run: Run, radio: dict[str, Any], key: str, dimension: units.Dimension) -> float | None:
    try:
        return dimension.parse(radio[key]) if key in radio else None
    except ValueError as error:
        raise InputError(f"{run.folder / SCENARIO}: {key}: {error}") from None


def _error(run: Run, message: str) -> InputError:
    return InputError(printable(f"{run.folder}: {message}"))
