"""The least energy in which one κf³ core can meet every deadline, if it knows all arrivals in advance."""

import cvxpy as cp
import numpy as np

import edgeloop

KAPPA = 1e-27
TOP_CLOCK = 2e9
DEADLINE = 0.2


def one_core(rate, load, seconds, seed):
    """Poisson tasks with 10 ms slots and no link. `load` is the part of the top clock that they need."""
    device = {
        "workload": "fft",
        "deadline": DEADLINE,
        "cpu": {"max_frequency": TOP_CLOCK, "kappa": KAPPA},
        "channel": {"model": "constant", "gain": 0},
        "arrivals": {"model": "poisson", "rate": rate, "size": "1 kB"},
    }
    settings = {
        "run": {"slot": "10 ms", "duration": seconds, "seed": seed},
        "policy": {"name": "target-latency", "on_time": 0.99},
        "workloads.fft.cycles": load * TOP_CLOCK / rate,
        "devices": {"core": device},
    }
    return edgeloop.load_scenario("paper", settings)


def least_energy(run):
    """In joules, for the tasks that ended in a run of `one_core`. Its clock may pass the top, which favours it.

    Between two arrivals or deadlines the best speed is constant, so it is enough to choose the work done by each.
    """
    arrivals = np.sort(run.tasks["arrival_s"])
    times = np.unique(np.concatenate([arrivals, arrivals + DEADLINE]))
    spans = np.diff(times)
    arrived = np.searchsorted(arrivals, times[:-1], "right")
    due = np.searchsorted(arrivals + DEADLINE, times[1:], "right")
    rate = len(arrivals) / spans.sum()

    speeds = cp.Variable(len(spans), nonneg=True)  # over the mean
    done = cp.cumsum(cp.multiply(speeds, spans * rate))  # tasks
    problem = cp.Problem(cp.Minimize(spans @ cp.power(speeds, 3)), [done <= arrived, done >= due])
    problem.solve(cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    mean_clock = rate * run.scenario.devices[0].cost_of("fft").device.cycles
    return KAPPA * mean_clock**3 * problem.value


def over_the_least(run):
    return run.summary["device_power_w"] * run.summary["duration_s"] / least_energy(run)
