"""Seeded random scenarios with unlike devices, for trying a policy on what it was not tuned for."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from edgeloop.scenario.loader import Scenario, build_scenario

SLOTS = 10_000


def random_scenario(seed: int) -> Scenario:
    """It runs `target-delay`, with a target of 3 to 30 slots. The target need not be reachable."""
    random = np.random.default_rng(seed)
    count = round(_spread(random, 2, 50))
    slot = float(random.choice([1, 2, 5, 10, 20, 50, 100])) / 1000
    bandwidth = _spread(random, 5e6, 40e6)
    airtime = random.random() < 0.5
    tasks = random.random() < 0.4
    radio: dict[str, Any] = {"bandwidth": bandwidth}
    if airtime:
        radio |= {
            "access": "airtime",
            "efficiency": random.uniform(0.5, 0.9),
            "top_rate": bandwidth * random.uniform(3, 6),
            "active_power": random.uniform(0, 0.3),
        }
    # In all, 0.2 to 1.2 bit/s for each hertz. One device may have ten times the load of another.
    loads = np.array([_spread(random, 1, 10) for _ in range(count)])
    loads *= bandwidth * random.uniform(0.2, 1.2) / loads.sum()
    devices = {f"d{i}": _device(random, slot, min(load, 4e6), tasks) for i, load in enumerate(loads.tolist())}
    cycles = sum(min(load, 4e6) * d["cycles_per_bit"] for load, d in zip(loads, devices.values(), strict=True))
    cores = int(random.integers(2, 9)) + int(cycles / 2e9)
    server = _cpu(random, cores, max(cycles * random.uniform(1.5, 3) / cores, 1e9))
    document = {
        "run": {"slot": slot, "slots": SLOTS, "seed": seed},
        "policy": {"name": "target-delay", "delay": slot * round(_spread(random, 3, 30))},
        "radio": radio,
        "server": {"weight": float(random.choice([0, 0, 0.01, 0.05])), "cpu": server},
        "devices": devices,
    }
    return build_scenario(document, f"random-{seed}", Path(), {})


def _device(random: Generator, slot: float, load: float, tasks: bool) -> dict[str, Any]:
    size = 8 * max(round(load * slot * _spread(random, 0.2, 3) / 8), 1)
    on, off = (slot * _spread(random, 3, 50) for _ in range(2))
    off = min(off, 3 * on)
    arrivals = [
        {"model": "uniform", "max": 2 * load * slot},
        {"model": "poisson", "rate": load / size, "size": size},
        {"model": "periodic", "period": size / load, "size": size},
        {"model": "on-off", "rate": load / size * (on + off) / on, "size": size, "on": on, "off": off},
    ]
    return {
        "weight": _spread(random, 0.5, 2),
        "workload": "fft" if tasks else "fluid",
        "cycles_per_bit": _spread(random, 200, 1500),
        "max_tx_power": _spread(random, 0.2, 1),
        "cpu": _cpu(random, int(random.choice([1, 2, 4])), random.uniform(0.8e9, 2e9)),
        "channel": {"model": "rayleigh", "distance": random.uniform(40, 170)},
        "arrivals": arrivals[random.choice(4, p=[0.2, 0.25, 0.15, 0.4])],
    }


def _cpu(random: Generator, cores: int, top: float) -> dict[str, Any]:
    cpu = {"cores": cores, "kappa": _spread(random, 3e-28, 2e-27)}
    if random.random() < 0.5:
        return cpu | {"max_frequency": top}
    steps = np.linspace(top * random.uniform(0.2, 0.4), top, random.integers(3, 9))
    return cpu | {"steps": steps.tolist(), "idle_power": random.uniform(0, 0.02)}


def _spread(random: Generator, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
