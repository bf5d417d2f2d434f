"""What the policy knows of each device, and of what they share: NumPy records, which kernels can change.

Time is in slots and work is in bits. A price is the weighted watts that one more bit in this slot is worth.
"""

from typing import Any

import numpy as np

Record = Any
RecordArray = Any

_DEVICE = (
    # Fixed
    "target",  # d
    "weight",  # w
    "whole_tasks",
    "first_cluster",
    "end_cluster",
    # Observed
    "backlog",  # Q
    "server_backlog",  # T
    "snr_per_watt",  # Γ/(N₀ω)
    "bits_per_hertz",  # τ/L
    "bits_per_nat",  # on the whole band
    "top_bits",  # what the link's top rate carries
    # Learnt
    "allowance",  # u: the backlog there would be if bits waited d on average
    "allowance_sum",
    "allowance_squares",
    "usual",  # b: the allowance that a typical bit meets
    "age",  # slots with work
    "idle",  # the part of the time with little work, lately
    "debt",  # bit-slots waited beyond the allowance
    "recent_error",  # the mean over one target
    "drift",  # the mean over several
    "spread",  # and that of the error's size
    "base_price",  # θ
    "best_snr_per_watt",  # of the first slots
    "mean_share",
    "mean_sent",
    "quiet_slots",  # with work waiting, since the last arrival
    "failing_slots",  # in a row, at the highest price
    "patience",  # how many of those it takes to give notice
    # Whole tasks
    "task_bits",
    "cpu_credit",  # progress that the backlogs do not show yet
    "air_credit",
    "server_credit",
    "air_speed",
    "stalls",  # times that credit covered the queue and yet it stayed, since it was last empty
    # This slot's problem
    "top_price",  # of the first bit served
    "slope",  # how much less each further bit is worth
    "server_price",  # of a bit handed to the server
    "band_limit",  # the band price past which it sends nothing
    "left",  # work that is really there
    "cpu_most",
    "air_most",
    # This slot's answer
    "computed",
    "sent",
    "share",
    "served",
    "sent_if_cheap",  # at the two band prices that bracket the right one
    "share_if_cheap",
    "sent_if_dear",
    "share_if_dear",
)

_SHARED = (
    "budget",  # weighted watts: the most that a device may bid for its usual load
    "band_price",  # λ: weighted watts for the whole band
    "server_weight",
    "hertz_price",  # at the server: the mean over recent work
    "recent_hertz",
)


def _blank(count: int, fields: tuple[str, ...]) -> RecordArray:
    return np.zeros(count, np.dtype((np.record, [(name, float) for name in fields])))


def blank_devices(count: int) -> RecordArray:
    return _blank(count, _DEVICE)


def blank_shared() -> RecordArray:
    return _blank(1, _SHARED)
