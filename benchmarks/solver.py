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

SETTLING = 500
SLOTS = 500
ROUNDS = 5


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
    limits = [rate <= -cp.rel_entr(share, share + cp.multiply(gain, power)), power <= system.max_tx_power]
    problem = cp.Problem(
        cp.Minimize(system.weight @ power - worth @ rate), [*limits, share >= radio.min_share, cp.sum(share) <= 1]
    )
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


def main() -> None:
    for count, least in ((5, 100), (100, 300), (1000, 300)):
        scenario = edgeloop.load_scenario("paper", paper_load(count))
        target = scenario.with_settings({"policy.name": "target-delay", "policy.delay": "20 ms"})
        seen = observations(scenario)
        targets_own = observations(target)
        convex = radio_solver(scenario)
        convex(seen[-1])
        # Interleaved, so that a slow moment of the machine falls on all of them.
        rounds = [
            (
                decide_time(scenario, seen),
                mean_time(convex, seen[SETTLING + start :: 50]),
                decide_time(target, targets_own),
                slot_time(scenario) if count == 5 else 0,
            )
            for start in range(ROUNDS)
        ]
        ours, cvxpy, target_delay, slot = np.median(rounds, axis=0)
        iterative = edgeloop.make_policy(scenario.with_settings({"policy.radio_solver": "gauss-seidel"}))
        iterative.decide(seen[-1])
        gauss_seidel = mean_time(iterative.decide, seen[SETTLING::50])

        times = f"{cvxpy * 1e3:.3g} ms against {ours * 1e6:.3g} µs"
        show(f"N = {count}: CVXPY over decide", cvxpy / ours, "×", times, least=least)
        show(f"N = {count}: Gauss-Seidel over decide", gauss_seidel / ours, "×", f"{gauss_seidel * 1e3:,.0f} ms")
        show(
            f"N = {count}: target-delay over decide", target_delay / ours, "×", f"{target_delay * 1e6:.3g} µs", most=10
        )
        if slot:
            show("CVXPY over one simulated slot of paper", cvxpy / slot, "×", f"{slot * 1e6:.3g} µs", least=40)
    finish()


if __name__ == "__main__":
    main()
