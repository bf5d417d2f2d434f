"""A whole decision against CVXPY on the radio part alone, and against the paper's own method, on the same slots."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

import edgeloop
from benchmarks.harness import finish, paper_load, show
from edgeloop.experiments.simulator import Simulator, summarise

SETTLING = 500  # slots that are not timed, while the queues fill from empty
SLOTS = 500  # that are timed
PASSES = 5  # over those slots; the median counts
SLOW_STRIDE = 50  # CVXPY and Gauss-Seidel are timed on one slot in this many, as they are so slow
LEAST_SPEED_UP = {5: 100, 100: 300, 1000: 300}  # the targets against CVXPY, by the number of devices
PAPER_DEVICES = 5


def observations(scenario: edgeloop.Scenario) -> list[edgeloop.Observation]:
    """The slots that the scenario's policy meets, from the start."""
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    seen = []
    for _ in range(SETTLING + SLOTS):
        seen.append(simulator.observe())
        simulator.step(policy.decide(seen[-1]))
    return seen


def mean_time(call: Callable[[Any], object], inputs: Sequence[Any]) -> float:
    start = time.perf_counter()
    for item in inputs:
        call(item)
    return (time.perf_counter() - start) / len(inputs)


def decide_time(scenario: edgeloop.Scenario, seen: list[edgeloop.Observation]) -> float:
    """A new policy is brought through the same history each time, since it has state."""
    policy = edgeloop.make_policy(scenario)
    mean_time(policy.decide, seen[:SETTLING])
    return mean_time(policy.decide, seen[SETTLING:])


def radio_solver(scenario: edgeloop.Scenario) -> Callable[[edgeloop.Observation], None]:
    """SP2, parametrised, so that CVXPY compiles it once."""
    system = scenario.system
    radio = scenario.tables.radio
    count = len(scenario.devices)
    power = cp.Variable(count, nonneg=True)
    share = cp.Variable(count)
    rate = cp.Variable(count)
    worth = cp.Parameter(count, nonneg=True)
    gain = cp.Parameter(count, nonneg=True)
    limits = [
        rate <= -cp.rel_entr(share, share + cp.multiply(gain, power)),  # α·ln(1 + gain·power/α), in a concave form
        power <= system.max_tx_power,
        share >= radio.min_share,
        cp.sum(share) <= 1,
    ]
    problem = cp.Problem(cp.Minimize(system.weight @ power - worth @ rate), limits)
    assert problem.is_dpp()
    scale = radio.bandwidth * scenario.slot / np.log(2) / scenario.policy_parameters["V"]

    def solve(seen: edgeloop.Observation) -> None:
        worth.value = np.maximum(seen.device_backlog - seen.server_backlog, 0) * scale
        gain.value = seen.gain / (radio.noise_density * radio.bandwidth)
        # Clarabel gives up on a few slots. That only flatters it, as it gives up early.
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(cp.CLARABEL, warm_start=True)

    return solve


def slot_time(scenario: edgeloop.Scenario) -> float:
    return mean_time(summarise, [scenario]) / scenario.slots


def compare(count: int, least_speed_up: float) -> None:
    scenario = edgeloop.load_scenario("paper", paper_load(count))
    target_delay_scenario = scenario.with_settings({"policy.name": "target-delay", "policy.delay": "20 ms"})
    seen = observations(scenario)
    seen_by_target_delay = observations(target_delay_scenario)
    convex = radio_solver(scenario)
    convex(seen[-1])  # compiles it

    # Interleaved, so that a slow moment of the machine falls on all of them.
    our_times = []
    cvxpy_times = []
    target_delay_times = []
    slot_times = []
    for offset in range(PASSES):
        our_times.append(decide_time(scenario, seen))
        cvxpy_times.append(mean_time(convex, seen[SETTLING + offset :: SLOW_STRIDE]))
        target_delay_times.append(decide_time(target_delay_scenario, seen_by_target_delay))
        if count == PAPER_DEVICES:
            slot_times.append(slot_time(scenario))
    ours = np.median(our_times)
    cvxpy = np.median(cvxpy_times)
    target_delay = np.median(target_delay_times)

    iterative = edgeloop.make_policy(scenario.with_settings({"policy.radio_solver": "gauss-seidel"}))
    iterative.decide(seen[-1])  # loads its kernel
    gauss_seidel = mean_time(iterative.decide, seen[SETTLING::SLOW_STRIDE])

    times = f"{cvxpy * 1e3:.3g} ms against {ours * 1e6:.3g} µs"
    show(f"N = {count}: CVXPY over decide", cvxpy / ours, "×", times, least=least_speed_up)
    show(f"N = {count}: Gauss-Seidel over decide", gauss_seidel / ours, "×", f"{gauss_seidel * 1e3:,.0f} ms")
    show(f"N = {count}: target-delay over decide", target_delay / ours, "×", f"{target_delay * 1e6:.3g} µs", most=10)
    if slot_times:
        slot = np.median(slot_times)
        show("CVXPY over one simulated slot of paper", cvxpy / slot, "×", f"{slot * 1e6:.3g} µs", least=40)


def main() -> None:
    for count, least_speed_up in LEAST_SPEED_UP.items():
        compare(count, least_speed_up)
    finish()


if __name__ == "__main__":
    main()
