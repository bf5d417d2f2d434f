"""The paper's experiments, as changes to the scenario `paper`.

The values follow the paper's text and captions. Where those give none, as for the loads, the choice is ours.
"""

from pathlib import Path
from typing import Any, NamedTuple

from edgeloop.results.sweep import Row, Settings, Sweep
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS


class Load(NamedTuple):
    """A number of devices, and the most that arrives at each in a slot."""

    devices: int  # N
    max_kbit: int  # A_max


class QuotedCase(NamedTuple):
    """A row of the table that sets our figures beside the paper's."""

    label: str  # how it differs from the default case
    settings: Settings
    paper_says: str


SCENARIO = str(BUILTIN_SCENARIOS["paper"])  # by its path, so that a user's file named `paper` is not taken for it
EQUAL_SHARES = f"{Path(__file__).with_name('equal_shares.py')}:EqualShares"

DEFAULT_DEVICES = 5
VALUES_OF_V = (1e6, 1e7, 1e8, 1e9, 3e9, 5e9, 7e9)  # bit²/W, along each curve
POLICIES = {  # by their names in the legend
    "Algorithm 1": "lyapunov",
    "delay-improved": "lyapunov-improved",
    "equal shares": EQUAL_SHARES,
    "equal shares, delay-improved": "equal-bandwidth",
}
SERVER_CORES = (2, 3, 4, 5, 6, 8, 10)
LOADS = (
    Load(devices=5, max_kbit=8),
    Load(devices=10, max_kbit=4),
    Load(devices=5, max_kbit=4),
    Load(devices=10, max_kbit=2),
)
SERVER_WEIGHTS = (0.0, 0.02, 0.1)
PANEL_WEIGHTS = (0.0, 0.02)  # the server weights that get panels of their own, in the figures of policies and loads
# What the paper says that the total backlog settles at, by the number of devices
SETTLED_BACKLOGS = {5: "around 1 Mbit", 10: "around 1.4 Mbit", 20: "around 2 Mbit"}
DEVICE_COUNTS = tuple(SETTLED_BACKLOGS)


def curve_settings(
    policy: str = "lyapunov-improved",
    cores: int = 8,
    weight: float = 0.0,
    devices: int = DEFAULT_DEVICES,
    max_kbit: float = 8.0,
) -> Settings:
    """The settings that are fixed along a curve: all but V. `cores` and `weight` are the server's."""
    return {
        "policy.name": policy,
        "server.cpu.cores": cores,
        "server.weight": weight,
        "devices.mobile.count": devices,
        "devices.mobile.arrivals.max": f"{max_kbit:g} kbit",
    }


def case_settings(V: float, **changes: Any) -> Settings:
    """The settings of one case on a curve. `changes` are arguments of `curve_settings`."""
    return curve_settings(**changes) | {"policy.V": V}


def curve_rows(sweep: Sweep, **changes: Any) -> list[Row]:
    """The rows of one curve, along V. `changes` are arguments of `curve_settings`."""
    wanted = curve_settings(**changes)
    return [row for row in sweep.table if all(row[key] == value for key, value in wanted.items())]


def cases_of_all_curves() -> list[Settings]:
    """Each curve of each figure at each V. A curve that several figures share is there once."""
    curves = [curve_settings(policy=policy, weight=weight) for policy in POLICIES.values() for weight in PANEL_WEIGHTS]
    curves += [curve_settings(cores=cores) for cores in SERVER_CORES]
    for load in LOADS:
        for weight in PANEL_WEIGHTS:
            curves.append(curve_settings(weight=weight, devices=load.devices, max_kbit=load.max_kbit))
    curves += [curve_settings(weight=weight) for weight in SERVER_WEIGHTS]

    distinct_curves = []
    for curve in curves:
        if curve not in distinct_curves:
            distinct_curves.append(curve)
    return [curve | {"policy.V": V} for curve in distinct_curves for V in VALUES_OF_V]


QUOTED_CASES = [
    QuotedCase(label="", settings=case_settings(V=1e6), paper_says="2.6 ms"),
    QuotedCase(label="", settings=case_settings(V=1e8), paper_says=""),
    QuotedCase(label="", settings=case_settings(V=1e9), paper_says=""),
    QuotedCase(label="", settings=case_settings(V=3e9), paper_says="about 0.3 W at 20 ms"),
    QuotedCase(label="", settings=case_settings(V=7e9), paper_says=""),
    QuotedCase(
        label="Algorithm 1 alone",
        settings=case_settings(V=1e6, policy="lyapunov"),
        paper_says="the same power, more delay",
    ),
    QuotedCase(
        label="equal bandwidth", settings=case_settings(V=3e9, policy="equal-bandwidth"), paper_says="worse in both"
    ),
    QuotedCase(label="6 cores", settings=case_settings(V=7e9, cores=6), paper_says="52 ms"),
    QuotedCase(label="3 cores", settings=case_settings(V=1e6, cores=3), paper_says="around 1000 ms, unstable"),
    QuotedCase(label="3 cores", settings=case_settings(V=7e9, cores=3), paper_says="around 1000 ms, unstable"),
    QuotedCase(label="2 cores", settings=case_settings(V=1e6, cores=2), paper_says="around 2000 ms, unstable"),
    QuotedCase(label="2 cores", settings=case_settings(V=7e9, cores=2), paper_says="around 2000 ms, unstable"),
    QuotedCase(
        label="server weight 0.02", settings=case_settings(V=1e9, weight=0.02), paper_says="far less server power"
    ),
    QuotedCase(label="server weight 0.1", settings=case_settings(V=7e9, weight=0.1), paper_says="queues keep growing"),
]
