"""Run as a script: declares three more fields, computes them in the agents alone, and prints what came through.

Nothing else is changed, so the reports, the record and the observation must all follow the declarations.
"""

import json
import sys
import tempfile
from importlib.util import find_spec, module_from_spec
from pathlib import Path

from msgspec.structs import replace

# Each goes first in its class, where it disturbs the most.
NEW_FIELDS = {
    "    gain: float": """
    battery: float = _declare("J", "What is left.", STATE, observed=True)
    wakeups: float = _declare("", "How often it woke.", FLOW)
""",
    "    modelled_power: float": """
    fan: float = _declare("Hz", "Its fan's speed.", OUTCOME)
""",
}


def declare_new_fields():
    specification = find_spec("edgeloop.model.fields")
    source = Path(specification.origin).read_text()
    for first_field, declarations in NEW_FIELDS.items():
        assert source.count(first_field) == 1
        source = source.replace(first_field, declarations + first_field)
    module = module_from_spec(specification)
    sys.modules[specification.name] = module
    exec(source, vars(module))


def compute_in_the_agents():
    from device_agent.run import DeviceRun
    from server_agent.run import ServerRun

    device_report = DeviceRun.report
    server_report = ServerRun.report

    def with_a_battery(run, slot):
        run.fields.battery = 100.0 - slot
        run.fields.wakeups += 2
        report = device_report(run, slot)
        is_older_agent = run._setup.device.name == "mobile-4"
        return replace(report, further=None) if is_older_agent else report

    def with_a_fan(run, slot):
        run.fields.fan = 20.0 + slot
        return server_report(run, slot)

    DeviceRun.report = with_a_battery
    ServerRun.report = with_a_fan


def main():
    declare_new_fields()
    compute_in_the_agents()

    import edgeloop
    from edgeloop.hardware.interfaces import Hardware
    from edgeloop.hardware.simulated import SimulatedCpu, SimulatedRadio
    from edgeloop.policies.lyapunov import Lyapunov
    from edgeloop.results.export import TABLES
    from tests.lab import Lab
    from tests.loop.test_real_parts import StubHealth, StubMeter

    observed = []
    decide = Lyapunov.decide

    def note_and_decide(policy, observation):
        observed.append(None if observation.battery is None else observation.battery[0])
        return decide(policy, observation)

    Lyapunov.decide = note_and_decide
    scenario = edgeloop.load_scenario("paper", {"run.slots": 4})
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(scenario, folder=Path(folder))
        for node in (lab.devices[0], lab.server):
            node.hardware = Hardware(SimulatedCpu(), SimulatedRadio(), StubMeter(), StubHealth())
        run = lab.start().finish()
        results = {name: values.reshape(4, -1)[:, 0].tolist() for name, values in run.slots.items()}
        results["battery of an older agent"] = run.slots["battery_j"][:, -1].tolist()
        results["observed"] = observed[-4:]
        results["exported"] = list(TABLES["slots"](run).columns)
    results["simulated gain"] = edgeloop.simulate(scenario).slots["gain"][:, 0].tolist()
    print(json.dumps(results))


if __name__ == "__main__":
    main()
