"""What the printed summary, the report and the export all say of servers."""

import numpy as np

from edgeloop.model.types import Integers
from edgeloop.results.columns import Rows
from edgeloop.results.statistics import Summary
from edgeloop.text import quantity


def busiest_first(summary: Summary) -> list[str]:
    """The names of a network's servers, by the work that they ran."""
    servers = summary["servers"]
    return sorted(servers, key=lambda name: -servers[name]["served_bits"])


def server_cells(summary: Summary) -> list[list[str]]:
    """The headings, then a row for each server of a network, the busiest first."""
    servers = summary["servers"]
    columns = {"modelled power": ("power_w", "W")}
    if any(server["metered_power_w"] is not None for server in servers.values()):
        columns["metered power"] = ("metered_power_w", "W")
    columns |= {"mean backlog": ("mean_backlog_bits", "bit"), "work done": ("served_bits", "bit")}
    rows = [
        [name, *(quantity(servers[name][key], unit) for key, unit in columns.values())]
        for name in busiest_first(summary)
    ]
    return [["server", *columns], *rows]


def devices_by_server(rows: Rows) -> Integers:
    """How many of the devices that reported had each server as theirs, by [row, server]."""
    server_count = max(rows.layout.server_count, 1)
    servers = rows["server"] if rows.layout.server_count else np.zeros_like(rows["gain"])
    counted = ~np.isnan(servers) & ~np.isnan(rows["device_backlog_bits"])
    row_indices, _ = np.nonzero(counted)
    cells = row_indices * server_count + servers[counted].astype(np.int64)
    return np.bincount(cells, minlength=len(rows) * server_count).reshape(len(rows), server_count)
