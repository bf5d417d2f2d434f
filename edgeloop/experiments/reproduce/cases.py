"""The paper's experiments, as changes to the scenario `paper`."""

from pathlib import Path
from typing import Any

from edgeloop.results.sweep import Row, Settings, Sweep
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS

SCENARIO = str(BUILTIN_SCENARIOS["paper"])  # by its path, lest a file of that name stand in
VALUES_OF_V = 1e6, 1e7, 1e8, 1e9, 3e9, 5e9, 7e9
EQUAL_SHARES = f"{Path(__file__).with_name('equal_shares.py')}:EqualShares"


def case(
    policy: str = "lyapunov-improved", cores: int = 8, weight: float = 0.0, devices: int = 5, kbit: float = 8.0
) -> Settings:
    return {
        "policy.name": policy,
        "server.cpu.cores": cores,
        "server.weight": weight,
        "devices.mobile.count": devices,
        "devices.mobile.arrivals.max": f"{kbit:g} kbit",
    }


def at(V: float, **changes: Any) -> Settings:
    return case(**changes) | {"policy.V": V}


POLICIES = {
    "Algorithm 1": "lyapunov",
    "delay-improved": "lyapunov-improved",
    "equal shares": EQUAL_SHARES,
    "equal shares, delay-improved": "equal-bandwidth",
}
CORES = 2, 3, 4, 5, 6, 8, 10
LOADS = (5, 8), (10, 4), (5, 4), (10, 2)  # N, and A_max in kbit
WEIGHTS = 0.0, 0.02, 0.1
DEVICE_COUNTS = {5: "around 1 Mbit", 10: "around 1.4 Mbit", 20: "around 2 Mbit"}  # and the paper's backlog

_CURVES = [
    *(case(policy, weight=weight) for policy in POLICIES.values() for weight in WEIGHTS[:2]),
    *(case(cores=cores) for cores in CORES),
    *(case(weight=weight, devices=devices, kbit=kbit) for devices, kbit in LOADS for weight in WEIGHTS[:2]),
    *(case(weight=weight) for weight in WEIGHTS),
]
CURVE_CASES = [
    curve | {"policy.V": V} for index, curve in enumerate(_CURVES) if curve not in _CURVES[:index] for V in VALUES_OF_V
]

# What each is, its settings, and what the paper's text says of it.
QUOTED = [
    ("", at(1e6), "2.6 ms"),
    ("", at(1e8), ""),
    ("", at(1e9), ""),
    ("", at(3e9), "about 0.3 W at 20 ms"),
    ("", at(7e9), ""),
    ("Algorithm 1 alone", at(1e6, policy="lyapunov"), "the same power, more delay"),
    ("equal bandwidth", at(3e9, policy="equal-bandwidth"), "worse in both"),
    ("6 cores", at(7e9, cores=6), "52 ms"),
    *(("3 cores", at(V, cores=3), "around 1000 ms, unstable") for V in (1e6, 7e9)),
    *(("2 cores", at(V, cores=2), "around 2000 ms, unstable") for V in (1e6, 7e9)),
    ("server weight 0.02", at(1e9, weight=0.02), "far less server power"),
    ("server weight 0.1", at(7e9, weight=0.1), "queues keep growing"),
]


def curve(sweep: Sweep, **changes: Any) -> list[Row]:
    """The rows of one case, along V."""
    return [row for row in sweep.table if case(**changes).items() <= row.items()]
