"""In lockstep, the programs give the simulator's answer in a network too."""

import pytest

import edgeloop
from tests.lab import Lab
from tests.loop.test_same_answer import BESIDE_FLUID, DROPPING, assert_same_run
from tests.network.layouts import MIDWAY, TOWN

SLOW_BACKHAUL = {"backhaul": {"delay": "3 ms", "rate": "5 Mbit/s"}, "server.weight": 0.02, "radio.handover": "0.2 ms"}
TARGET_DELAY = {"policy.name": "target-delay", "policy.delay": "300 ms"}
SMALL_TANG_WONG = {
    "policy.name": "random",
    "devices.mobile.count": 6,
    "devices.mobile.arrivals.size": {"distribution": "uniform", "min": "20 kbit", "max": "50 kbit"},
    "devices.mobile.channel.rate": "140 kbit/s",
    "devices.mobile.cpu.max_frequency": "25 MHz",
    "servers.edge.count": 2,
    "servers.edge.cpu.max_frequency": "70 MHz",
}
SLOW_SITES = {"servers.site.count": 17, "servers.site.cpu.max_frequency": "300 MHz", "backhaul": {}}
CASES = {
    "fluid": ("paper", MIDWAY | SLOW_BACKHAUL | {"policy.V": 1e7}),
    "fluid, min-max": ("paper", MIDWAY | SLOW_BACKHAUL | TARGET_DELAY | {"policy.objective": "min-max"}),
    "lyapunov": ("demo", TOWN | {"policy.name": "lyapunov"}),
    "work at many servers": ("demo", TOWN | SLOW_SITES | {"policy.name": "random", "policy.offload": 1}),
    "beside fluid": ("demo", TOWN | BESIDE_FLUID),
    "target-delay": ("demo", TOWN | BESIDE_FLUID | TARGET_DELAY),
    "target-latency": ("demo", TOWN | DROPPING | {"policy.name": "target-latency"}),
    "earliest-finish": ("demo", TOWN | {"policy.name": "earliest-finish"}),
    "random": ("demo", TOWN | DROPPING | {"policy.name": "random"}),
    "slotted": ("tang-wong", SMALL_TANG_WONG),
}


@pytest.mark.parametrize(("name", "settings"), CASES.values(), ids=CASES)
def test_slot_by_slot_and_task_by_task(name, settings, tmp_path):
    scenario = edgeloop.load_scenario(name, settings | {"run.clock": "lockstep", "run.slots": 60})
    simulated = edgeloop.simulate(scenario)
    assert sum(server["served_bits"] > 0 for server in simulated.summary["servers"].values()) >= 2
    assert simulated.summary["handovers"] > 0 or name == "tang-wong"
    assert_same_run(Lab(scenario, folder=tmp_path).start().finish(), simulated)
