"""A scenario of one group, whose channel or arrivals come from a file that the test writes."""

import numpy as np
import tomli_w

import edgeloop

CPU = {"cores": 1, "max_frequency": "1 GHz", "kappa": 1e-27}
AP_TX_DBM = 20  # the default


class Files:
    def __init__(self, folder):
        self.folder = folder
        self.trace = folder / "trace.csv"
        self.scenario = folder / "scenario.toml"

    def load(self, slots, slot="1 s", tables=None, **group):
        """It also checks that the form in which a run stores the scenario loads as the same."""
        defaults = {"cpu": CPU, "channel": {"model": "constant", "gain": "-90 dB"}, "arrivals": {"model": "none"}}
        document = {
            "run": {"slot": slot, "slots": slots},
            "policy": {"name": "max-performance"},
            "server": {"cpu": CPU | {"cores": 4}},
            "devices": {"one": defaults | group},
        }
        self.scenario.write_text(tomli_w.dumps(document | (tables or {})))
        scenario = edgeloop.load_scenario(self.scenario)
        stored = self.folder / "stored.toml"
        stored.write_text(scenario.to_toml())
        assert edgeloop.load_scenario(stored).devices == scenario.devices
        return scenario

    def keys(self, text, model="trace", **keys):
        self.trace.write_bytes(text if isinstance(text, bytes) else text.encode())
        return {"model": model, "file": self.trace.name} | keys

    def channel(self, text, slots, slot="1 s", count=1, **keys):
        return self.load(slots, slot, count=count, channel=self.keys(text, **keys))

    def throughput(self, text, slots, slot="1 s", count=1, **keys):
        """More work arrives than any of these links carries."""
        flood = {"model": "periodic", "period": slot, "size": "10 Gbit"}
        offloading = {"policy": {"name": "offload-only", "V": 1}}
        channel = self.keys(text, "throughput", **keys)
        return self.load(slots, slot, offloading, count=count, channel=channel, arrivals=flood)

    def arrivals(self, text, slots, slot="1 s", group=None, **keys):
        return self.load(slots, slot, arrivals=self.keys(text, **keys), **(group or {}))


def rssi_by_slot(scenario, device=0):
    """In whole dBm, and None for an outage."""
    gains = edgeloop.simulate(scenario).slots["gain"][:, device]
    return [round(10 * np.log10(gain)) + AP_TX_DBM if gain else None for gain in gains]


def bits_by_slot(scenario, device=0):
    return edgeloop.simulate(scenario).slots["arrived_bits"][:, device].tolist()


def megabits_sent(scenario, device=0):
    """By slot, from the second: fluid work cannot leave in the slot in which it arrives."""
    return (edgeloop.simulate(scenario).slots["offloaded_bits"][1:, device] / 1e6).round(6).tolist()


def only_warning(scenario):
    [warning] = scenario.warnings
    return warning
