"""Seeded random scenarios with unlike devices, for trying a policy on what it was not tuned for.

The ranges are round guesses at small wireless devices. A seed's scenario depends on the order of the draws, so to
change that order changes every row of the table in docs/target-delay.md.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from edgeloop.scenario.loader import Scenario, build_scenario

Settings = dict[str, Any]  # a table of a scenario file

SLOTS = 10_000
_SLOT_LENGTHS_MS = (1, 2, 5, 10, 20, 50, 100)
_SERVER_WEIGHTS = (0, 0, 0.01, 0.05)  # in half of the scenarios its power is free, as in `paper`
_SHARES_ON_TIME = (0.9, 0.95, 0.95, 0.99)
_LATE_TASKS = ("finish", "finish", "drop")
_DEADLINE_SPREAD = 1.5

# How often each kind comes up
_AIRTIME_CHANCE = 0.5  # otherwise FDMA
_WHOLE_TASKS_CHANCE = 0.4  # otherwise fluid work
_CUBIC_CPU_CHANCE = 0.5  # otherwise one with steps
_ARRIVAL_CHANCES = {"uniform": 0.2, "poisson": 0.25, "periodic": 0.15, "on-off": 0.4}  # bursts are the hardest

# Limits that keep most targets within reach
_MAX_DEVICE_LOAD = 4e6  # bit/s: the mean load of a device in `paper`
_MAX_OFF_OVER_ON = 3  # so a burst has at most four times the mean rate
_LOAD_PER_EXTRA_CORE = 2e9  # cycle/s: the server gains a core for each, so that its clocks stay realistic
_MIN_SERVER_FREQUENCY = 1e9  # Hz


def random_scenario(seed: int, deadlines: bool = False) -> Scenario:
    """It runs `target-delay`, with a target of 3 to 30 slots. The target need not be reachable.

    With `deadlines` it runs `target-latency` on whole tasks, whose deadlines are within a factor of 1.5 of that.
    """
    random = np.random.default_rng(seed)
    device_count = round(_log_uniform(random, 2, 50))
    slot = float(random.choice(_SLOT_LENGTHS_MS)) / 1000
    bandwidth = _log_uniform(random, 5e6, 40e6)
    airtime = random.random() < _AIRTIME_CHANCE
    whole_tasks = random.random() < _WHOLE_TASKS_CHANCE or deadlines
    radio = _radio(random, bandwidth, airtime)

    loads = _loads(random, device_count, bandwidth)
    devices = [_device(random, slot, load, whole_tasks) for load in loads]
    cycles_per_second = sum(load * device["cycles_per_bit"] for load, device in zip(loads, devices, strict=True))
    server_cpu = _server_cpu(random, cycles_per_second)
    target_slots = round(_log_uniform(random, 3, 30))
    server_weight = float(random.choice(_SERVER_WEIGHTS))

    document = {
        "run": {"slot": slot, "slots": SLOTS, "seed": seed},
        "policy": {"name": "target-delay", "delay": slot * target_slots},
        "radio": radio,
        "server": {"weight": server_weight, "cpu": server_cpu},
        "devices": {f"d{index}": device for index, device in enumerate(devices)},
    }
    if deadlines:
        document["policy"] = {"name": "target-latency", "on_time": float(random.choice(_SHARES_ON_TIME))}
        document["run"]["late_tasks"] = str(random.choice(_LATE_TASKS))
        for device in devices:
            device["deadline"] = slot * target_slots * _log_uniform(random, 1 / _DEADLINE_SPREAD, _DEADLINE_SPREAD)
    return build_scenario(document, f"random-{seed}", Path(), {})


def _radio(random: Generator, bandwidth: float, airtime: bool) -> Settings:
    if not airtime:
        return {"bandwidth": bandwidth}
    return {
        "bandwidth": bandwidth,
        "access": "airtime",
        "efficiency": random.uniform(0.5, 0.9),
        "top_rate": bandwidth * random.uniform(3, 6),
        "active_power": random.uniform(0, 0.3),
    }


def _loads(random: Generator, device_count: int, bandwidth: float) -> list[float]:
    """Each device's mean bit/s. One may have ten times the load of another."""
    relative_loads = np.array([_log_uniform(random, 1, 10) for _ in range(device_count)])
    total_load = bandwidth * random.uniform(0.2, 1.2)
    loads = relative_loads * (total_load / relative_loads.sum())
    return [min(load, _MAX_DEVICE_LOAD) for load in loads.tolist()]


def _device(random: Generator, slot: float, load: float, whole_tasks: bool) -> Settings:
    arrivals_by_model = _arrival_models(random, slot, load)
    device = {
        "weight": _log_uniform(random, 0.5, 2),
        "workload": "fft" if whole_tasks else "fluid",
        "cycles_per_bit": _log_uniform(random, 200, 1500),
        "max_tx_power": _log_uniform(random, 0.2, 1),
        "cpu": _cpu(random, cores=int(random.choice([1, 2, 4])), max_frequency=random.uniform(0.8e9, 2e9)),
        "channel": {"model": "rayleigh", "distance": random.uniform(40, 170)},
    }
    model = str(random.choice(list(_ARRIVAL_CHANCES), p=list(_ARRIVAL_CHANCES.values())))
    device["arrivals"] = {"model": model} | arrivals_by_model[model]
    return device


def _arrival_models(random: Generator, slot: float, load: float) -> dict[str, Settings]:
    """For each model of arrivals, settings that give a mean of `load` bit/s."""
    slots_per_task = _log_uniform(random, 0.2, 3)
    task_bytes = max(round(load * slot * slots_per_task / 8), 1)
    task_bits = 8 * task_bytes
    on_time = slot * _log_uniform(random, 3, 50)
    off_time = min(slot * _log_uniform(random, 3, 50), _MAX_OFF_OVER_ON * on_time)
    task_rate = load / task_bits
    burst_rate = task_rate * (on_time + off_time) / on_time
    return {
        "uniform": {"max": 2 * load * slot},
        "poisson": {"rate": task_rate, "size": task_bits},
        "periodic": {"period": task_bits / load, "size": task_bits},
        "on-off": {"rate": burst_rate, "size": task_bits, "on": on_time, "off": off_time},
    }


def _server_cpu(random: Generator, cycles_per_second: float) -> Settings:
    """A CPU that could run all the devices' work, with room to spare."""
    cores = int(random.integers(2, 9)) + int(cycles_per_second / _LOAD_PER_EXTRA_CORE)
    capacity = cycles_per_second * random.uniform(1.5, 3)
    return _cpu(random, cores=cores, max_frequency=max(capacity / cores, _MIN_SERVER_FREQUENCY))


def _cpu(random: Generator, cores: int, max_frequency: float) -> Settings:
    cpu = {"cores": cores, "kappa": _log_uniform(random, 3e-28, 2e-27)}
    if random.random() < _CUBIC_CPU_CHANCE:
        return cpu | {"max_frequency": max_frequency}
    lowest_clock = max_frequency * random.uniform(0.2, 0.4)
    step_count = random.integers(3, 9)
    steps = np.linspace(lowest_clock, max_frequency, step_count)
    return cpu | {"steps": steps.tolist(), "idle_power": random.uniform(0, 0.02)}


def _log_uniform(random: Generator, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
