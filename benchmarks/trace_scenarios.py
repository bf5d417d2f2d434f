"""Two of the paper's devices, with recorded channels or arrivals. The project does not ship the recordings."""

from pathlib import Path
from typing import Any

DATA = Path(__file__).parents[2] / "shared" / "data"
TRACE_DURATION_S = 3400  # just within the shortest of the real traces


def trace_settings(channel: str, arrivals: str, workload: str) -> dict[str, object]:
    """Two of the paper's devices, `d0` and `d1`, on 2 MHz and in slots of 100 ms."""
    vehicle = {
        "model": "trace",
        "file": str(DATA / "rssi_feup_vehicle_ap1_ap2.csv"),
        "time": "systime",
        "rssi": "rssiMean",
        "ap_tx_power": "20 dBm",
        "no_signal": -100,
    }
    other_links = vehicle | {"file": str(DATA / "links_feup_four_access_points.csv")}
    requests = {
        "model": "trace",
        "file": str(DATA / "arrivals_azure_llm_code.csv"),
        "time": "TIMESTAMP",
        "size": "ContextTokens",
        "size_unit": "32 bit",
    }
    channels: dict[str, list[Any]] = {
        "vehicle": [vehicle | {"where": {"senderId": sender}} for sender in ("ap1", "ap2")],
        "other links": [other_links | {"where": {"senderId": sender}} for sender in ("ap3", "ap4")],
        "Rayleigh": [{"model": "rayleigh", "distance": distance} for distance in (100, 150)],
    }
    arrival_models = {
        "uniform": {"model": "uniform", "max": "40 kbit"},
        "Poisson": {"model": "poisson", "rate": 4, "size": "50 kbit"},
        "requests": requests,
    }
    device = {
        "workload": workload,
        "cycles_per_bit": 737.5,
        "cpu": {"max_frequency": "1 GHz", "kappa": 1e-27},
        "arrivals": arrival_models[arrivals],
    }
    devices = {f"d{index}": device | {"channel": link} for index, link in enumerate(channels[channel])}
    return {"run.slot": "100 ms", "run.duration": TRACE_DURATION_S, "radio.bandwidth": "2 MHz", "devices": devices}
