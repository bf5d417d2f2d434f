"""Two of the paper's devices, with recorded channels or arrivals. The project does not ship the recordings."""

from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data"


def trace_settings(channel: str, arrivals: str, workload: str) -> dict[str, object]:
    vehicle = {
        "model": "trace",
        "file": str(DATA / "rssi_feup_vehicle_ap1_ap2.csv"),
        "time": "systime",
        "rssi": "rssiMean",
        "ap_tx_power": "20 dBm",
        "no_signal": -100,
    }
    requests = {
        "model": "trace",
        "file": str(DATA / "arrivals_azure_llm_code.csv"),
        "time": "TIMESTAMP",
        "size": "ContextTokens",
        "size_unit": "32 bit",
    }
    channels = {
        "vehicle": [vehicle | {"where": {"senderId": sender}} for sender in ("ap1", "ap2")],
        "Rayleigh": [{"model": "rayleigh", "distance": distance} for distance in (100, 150)],
    }
    arrival_models = {"uniform": {"model": "uniform", "max": "40 kbit"}, "requests": requests}
    device = {
        "workload": workload,
        "cycles_per_bit": 737.5,
        "cpu": {"max_frequency": "1 GHz", "kappa": 1e-27},
        "arrivals": arrival_models[arrivals],
    }
    devices = {f"d{index}": device | {"channel": link} for index, link in enumerate(channels[channel])}
    return {"run.slot": "100 ms", "run.duration": "3400 s", "radio.bandwidth": "2 MHz", "devices": devices}
