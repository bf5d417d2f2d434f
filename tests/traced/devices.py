"""Gives a scenario's devices a throughput trace, or an arrival trace with cycles and deadlines."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import edgeloop
from edgeloop.model.arrivals import SizeTrace
from edgeloop.model.channel import GainTrace
from edgeloop.protocol.messages import Hello
from edgeloop.scenario.costs import group_costs
from edgeloop.scenario.policy import parameter_names
from tests.lab import Lab
from tests.loop.test_capabilities import without

CABLE = {"model": "wired", "rate": "8 Mbit/s"}
KAPPA = 1e-27
CUBIC = {"cores": 1, "max_frequency": 1e9, "kappa": KAPPA}


def one_device(settings=None, **group):
    """It has a cable and a core of 1 GHz. The server has four of 2 GHz, and its power is free."""
    base = {
        "run.slot": 0.1,
        "run.slots": 100,
        "policy": {"name": "max-performance"},
        "radio": {"access": "airtime"},
        "server": {"weight": 0, "cpu": CUBIC | {"cores": 4, "max_frequency": 2e9}},
        "devices": {"one": {"cpu": CUBIC, "channel": CABLE, "arrivals": {"model": "none"}} | group},
    }
    return edgeloop.load_scenario("paper", base | (settings or {}))


def policy_settings(name, V=1e10):
    """Values at which each built-in policy keeps up with the loads of these tests."""
    values = {"V": V, "delay": "1 s"}
    return {"policy": {"name": name} | {key: values[key] for key in values.keys() & parameter_names(name, Path())}}


def assert_refused_without(capability, scenario):
    def as_an_older_agent(message):
        if isinstance(message, Hello) and message.role == "device":
            return replace(message, capabilities=without(capability))
        return message

    lab = Lab(scenario)
    lab.tamper = as_an_older_agent
    with pytest.raises(edgeloop.RunError, match=f"refused 'one-0': the scenario needs {capability},"):
        lab.start().run(1)


def with_throughput(scenario, rates, active_power=0.0, interval=1.0):
    """Each wired device follows the `rates` in bit/s, one for each `interval`."""
    rates = np.asarray(rates, float)
    channel = GainTrace.of(interval * np.arange(len(rates)), rates / rates.max())

    def traced(device):
        link = replace(device.link, is_traced=True, top_rate=float(rates.max()), active_power=active_power)
        return replace(device, link=link, channel=channel)

    devices = tuple(traced(device) if device.link.wired else device for device in scenario.devices)
    return dataclasses.replace(scenario, devices=devices)


def task_trace(times, bits, cycles=None, deadlines=None):
    def column(values):
        return np.broadcast_to(np.asarray(values, float), len(times))

    trace = SizeTrace.of(column(times), column(bits))
    if cycles is not None:
        trace = trace.with_cycles(column(cycles))
    return trace if deadlines is None else trace.with_deadlines(column(deadlines))


def with_tasks(scenario, trace, group_name="one"):
    """The devices of that group get those arrivals, and the costs that follow from them."""
    group = scenario.tables.devices[group_name]

    def traced(device):
        costs = group_costs(scenario.tables, group, device.cpu, scenario.server_cpu, trace)
        return replace(device, arrivals=trace, **costs._asdict())

    names = group.device_names(group_name)
    devices = tuple(traced(device) if device.name in names else device for device in scenario.devices)
    return dataclasses.replace(scenario, devices=devices)
