"""Networks that several tests share, as settings."""


def two_cells(distance=300):
    """Each access point has a server like the scenario's own."""
    return {
        "access_points": {"west": {"position": [0, 0]}, "east": {"position": [distance, 0]}},
        "servers": {"west": {"access_point": "west"}, "east": {"access_point": "east"}},
    }


# For `paper`
MIDWAY = two_cells() | {"devices.mobile.count": 10, "devices.mobile.position": [150, 0]}
FAR_APART = MIDWAY | two_cells(10_000) | {"devices.mobile.position": [[0, 150]] * 5 + [[10_000, 150]] * 5}
UNEVEN = {"devices.mobile.position": [[60, 0], [90, 0], [120, 0], [150, 0], [190, 0]]}

# For `demo`: its devices move among more sites than any of them weighs, and the paths cost something.
TOWN = {
    "radio.handover": "30 ms",
    "radio.delay": "5 ms",
    "radio.downlink_rate": "4 Mbit/s",
    "backhaul": {"delay": "20 ms", "rate": "3 Mbit/s"},
    "workloads.edges.result_ratio": 0.3,
    "servers.site": {
        "count": 9,
        "position": {"area": [[0, 0], [600, 600]]},
        "cpu": {"max_frequency": 2e9, "kappa": 1e-27},
    },
    "servers.cloud": {"delay": "60 ms", "sharing": "equal"},
    **{
        f"devices.{group}.mobility": {"model": "wander", "area": [[0, 0], [600, 600]], "speed": 90}
        for group in ("camera", "sensor", "logger")
    },
    "devices.camera.channel.shadowing": "6 dB",
}
