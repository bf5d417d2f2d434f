"""Scenarios that several tests share."""

import numpy as np

import edgeloop

TABLE = {"cores": 2, "steps": ["400 MHz", "800 MHz", "1.2 GHz"], "busy_power": [0.3, 0.6, 1.5], "idle_power": 0.1}

# For `pi-lab`: the link that the first release assumed, which nearly always runs at its top rate.
RELEASED_PI_LAB_LINK = {
    "radio.noise_density": "-164 dBm/Hz",
    "radio.efficiency": 0.4,
    "radio.top_rate": "40 Mbit/s",
    "devices.pi.channel.distance": "15 m",
}

UNLIKE = {
    "server.weight": 0.02,
    "server.cpu": [
        {"cores": 3, "max_frequency": "2.5 GHz", "kappa": 1e-27},
        {"cores": 2, "steps": ["1 GHz", "2 GHz"], "busy_power": [3, 14], "idle_power": [0.5, 1]},
    ],
    "policy.V": 3e8,
    "devices.mobile.count": 2,
    "devices.big": {
        "weight": 2.5,
        "cycles_per_bit": 300,
        "max_tx_power": "50 mW",
        "cpu": [{"cores": 3, "max_frequency": "700 MHz", "kappa": 5e-28}, TABLE],
        "channel": {"model": "rayleigh", "distance": "90 m"},
        "arrivals": {"model": "on-off", "on": "20 ms", "off": "30 ms", "rate": "2000 /s", "size": "5 kbit"},
    },
    "devices.mains": {
        "weight": 0,
        "cpu": TABLE,
        "channel": {"model": "constant", "gain": "-125 dB"},
        "arrivals": {"model": "poisson", "rate": "900 /s", "size": "4 kbit"},
    },
}

AIRTIME = {"radio.access": "airtime", "radio.efficiency": 0.6, "radio.top_rate": 4e7, "radio.active_power": 0.05}


def random_slot(seed, **settings):
    """A system of unlike devices, and one observation with its corners: zeros, ties and a single device."""
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 2, 3, 8, 30]))

    def cluster(top):
        return {
            "cores": random.integers(1, 4),
            "max_frequency": random.uniform(0.3, 1) * top,
            "kappa": 10 ** random.uniform(-28, -26),
        }

    def group():
        return {
            "weight": random.choice([0, 1, random.uniform(0.1, 5)]),
            "cycles_per_bit": random.uniform(100, 2000),
            "max_tx_power": 10 ** random.uniform(-2, 0),
            "cpu": [cluster(2e9) for _ in range(random.integers(1, 3))],
            "channel": {"model": "constant", "gain": 1e-12},
            "arrivals": {"model": "none"},
        }

    tied = random.random() < 0.2
    groups = {"same": group() | {"count": count}} if tied else {f"d{index}": group() for index in range(count)}
    base = {
        "policy.name": "lyapunov",
        "policy.V": 10 ** random.uniform(6, 10),
        "radio.min_share": random.choice([1e-4, 0.5 / count]),
        "server": {"weight": random.choice([0, 0.02, 1]), "cpu": [cluster(3e9), cluster(3e9)]},
        "devices": groups,
    }
    size = 1 if tied else count
    values = [scale * random.exponential(size=size) * (random.random(size) > 0.15) for scale in (6e4, 1.5e4, 2e-13)]
    observation = edgeloop.Observation(*(np.resize(value, count) for value in values))
    return edgeloop.load_scenario("paper", base | settings), observation
