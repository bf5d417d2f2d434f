"""The policy's constants. None is a scenario key. After changing one, run `python -m benchmarks.target_latency`."""

from typing import NamedTuple


class Tuning(NamedTuple):
    aim: float = 0.9
    step: float = 0.2
    first_log_price: float = 3.0
    least_log_price: float = -2.0
    most_log_price: float = 20.0
    guard: float = 0.005
    haste: float = 0.02
    slot_haste: float = 0.1
    caution: float = 0.7
    caution_gain: float = 0.0
    load_caution: float = 1.0
    d: float = 0.0
    h: float = 1.0
    e: float = 1.0
    f: float = 1.0
    g: float = 2.0
    memory: float = 30.0
    negligible: float = 0.01
    a: float = 1.0
    b: float = 1.0
    c: float = 1.0


CHANNEL_SAMPLES = 32
LEVELS = 16
OFFERS = 24
OFFER_RATIO = 1.2
RULE_TURNS = 1
