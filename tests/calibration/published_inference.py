"""Published inference on a Pi 5, and what the simulator predicts for it.

The figures are from github.com/manunicholasjacob/edge-breakeven-speedup (MIT): the median latency and the mean power
of the first run of each setting. Those at 1500 and 2400 MHz are in data/v2/E_threads.jsonl at 0356cf4, and in
E_threads3.jsonl for three threads. Those at 1800 and 2100 MHz are in data/P15_model_energy.jsonl at 74980bf, and those
with a period in data/v2/E_duty3.jsonl at 88dfc2e.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import edgeloop
from edgeloop.calibration.cost_fit import Timing, fit_cost
from edgeloop.model.task_costs import run_time
from edgeloop.scenario.busy_power import stated_busy_powers
from edgeloop.scenario.profiles import load_profile

MODELS = ("ResNet-18", "ResNet-50", "MobileNetV2")
TIMED_SETTINGS = {(2400, 1), (2400, 3), (1500, 3)}  # MHz and threads, to which each model's cost is fitted
METERED_MODEL = "ResNet-18"  # whose power, without pauses, is in the profile pi-5
FRAME_BITS = 8 * 3 * 224 * 224
SIMULATED_TASKS = 200

# By MHz and threads: the ms and W of each model, run without a pause.
_WITHOUT_PAUSES = {
    (1500, 1): [(203.9, 2.45), (440.8, 2.56), (52.1, 2.48)],
    (1500, 2): [(108.7, 4.53), (246.1, 3.84), (29.8, 4.15)],
    (1500, 3): [(79.5, 3.93), (187.7, 3.99), (22.9, 3.85)],
    (1500, 4): [(68.6, 4.36), (165.6, 4.32), (21.5, 4.12)],
    (1800, 1): [(171.2, 2.71), (372.0, 2.73), (43.6, 2.74)],
    (1800, 2): [(92.1, 3.45), (204.7, 3.59), (25.4, 3.32)],
    (1800, 4): [(60.7, 4.66), (147.3, 4.41), (19.2, 4.57)],
    (2100, 1): [(147.8, 3.09), (326.2, 2.82), (38.6, 2.79)],
    (2100, 2): [(79.6, 4.00), (175.1, 4.31), (22.7, 4.11)],
    (2100, 4): [(55.9, 5.40), (142.7, 5.44), (18.1, 5.27)],
    (2400, 1): [(130.3, 3.58), (290.2, 3.60), (34.9, 3.62)],
    (2400, 2): [(70.9, 5.06), (168.8, 4.85), (23.9, 4.86)],
    (2400, 3): [(54.0, 6.29), (136.1, 6.08), (17.4, 5.74)],
    (2400, 4): [(51.2, 6.87), (128.7, 6.76), (17.4, 6.38)],
}
# At 2400 MHz, by the part of the time that one thread would be busy, and threads: the ms and W of the two ResNets.
_WITH_PAUSES = {
    (0.3, 1): [(130.7, 2.48), (291.4, 2.37)],
    (0.3, 4): [(50.0, 2.54), (127.2, 2.48)],
    (0.6, 1): [(130.7, 2.85), (289.9, 2.88)],
    (0.6, 4): [(49.6, 2.94), (128.1, 3.10)],
    (0.9, 1): [(130.5, 3.44), (291.0, 3.35)],
    (0.9, 4): [(49.3, 3.85), (127.8, 3.67)],
}
_ONE_THREAD_MS = {"ResNet-18": 131.2, "ResNet-50": 291.2}  # over the duty, this is the source's period


class Row(NamedTuple):
    model: str
    mhz: int
    threads: int
    duty: float | None  # None without pauses
    ms: float
    watts: float

    @property
    def time_is_fitted(self):
        return self.duty is None and (self.mhz, self.threads) in TIMED_SETTINGS

    @property
    def power_is_fitted(self):
        is_left_out = (self.mhz, self.threads) == (1500, 2)  # it is more than on four threads
        return self.duty is None and self.model == METERED_MODEL and not is_left_out


class Errors(NamedTuple):
    """The prediction over the published figure, less 1."""

    time: float
    power: float


ROWS = [
    Row(model=model, mhz=mhz, threads=threads, duty=None, ms=ms, watts=watts)
    for (mhz, threads), figures in _WITHOUT_PAUSES.items()
    for model, (ms, watts) in zip(MODELS, figures, strict=True)
] + [
    Row(model=model, mhz=2400, threads=threads, duty=duty, ms=ms, watts=watts)
    for (duty, threads), figures in _WITH_PAUSES.items()
    for model, (ms, watts) in zip(_ONE_THREAD_MS, figures, strict=True)
]


@cache
def fitted_cost(model):
    rows = [row for row in ROWS if row.model == model and row.time_is_fitted]
    timings = [Timing(bits=FRAME_BITS, cores=row.threads, clock=row.mhz * 1e6, seconds=row.ms / 1e3) for row in rows]
    return fit_cost(timings).cost


@cache
def errors(row):
    summary = edgeloop.simulate(_scenario(row)).summary
    return Errors(
        time=summary["task_latency_s"]["mean"] * 1e3 / row.ms - 1,
        power=summary["device_power_w"] / row.watts - 1,
    )


def _scenario(row):
    """One board that is held at the row's clock, and runs every task itself."""
    cost = fitted_cost(row.model)
    if row.duty is None:
        period = run_time(cost, FRAME_BITS, row.threads, row.mhz * 1e6) * (1 + 1e-6)  # as the one before has ended
    else:
        period = _ONE_THREAD_MS[row.model] / 1e3 / row.duty
    workload = {"cycles": cost.cycles, "fixed_time": cost.fixed_time, "parallel": cost.parallel, "threads": row.threads}
    settings = {
        "run.slot": period,
        "run.slots": SIMULATED_TASKS,
        "policy": {"name": "random", "offload": 0},
        "workloads.edges": workload,
        "devices.camera.count": 1,
        "devices.camera.cpu": _one_step_of_the_profile(row.mhz * 1e6),
        "devices.camera.arrivals": {"model": "periodic", "period": period, "size": FRAME_BITS},
    }
    return edgeloop.load_scenario("cameras", settings)


def _one_step_of_the_profile(clock):
    (cluster,) = load_profile("pi-5", Path()).clusters
    index = [step.clock for step in cluster.steps].index(clock)
    return {
        "cores": cluster.cores,
        "steps": [clock],
        "busy_power": [stated_busy_powers(cluster)[index]],
        "idle_power": cluster.steps[index].idle_power,
    }
