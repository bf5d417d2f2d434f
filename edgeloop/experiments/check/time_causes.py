"""Holds the times of a machine's tasks against their prediction."""

from collections.abc import Iterator

from edgeloop.experiments.check.figures import Pair, PhaseFigures, Workload
from edgeloop.experiments.check.findings import LATENCY, LINK_TIME, RUN_TIME, Cause, Finding, NotChecked
from edgeloop.experiments.check.machines import Machine
from edgeloop.text import quantity

_MEASURE_THE_COST = "measure its cost on this machine with `edgeloop calibrate`, and put that in the scenario"


def judge_cpu(machine: Machine, figures: list[PhaseFigures]) -> Iterator[Finding]:
    """The tasks that it ran itself: at the low clock, and then at the top one."""
    if not machine.has_real_cpu:
        yield NotChecked("task times", "its CPU is simulated, so they are the model's own; use --cpu hardware")
        return
    running = [own for own in figures if own.run_times]
    if not running:
        yield NotChecked("task times", "no device sent it tasks")
        return
    if any(own.errors for own in running):
        return  # which is a cause of its own
    by_turn: dict[int, list[PhaseFigures]] = {}
    for own in running:
        by_turn.setdefault(own.phase.turn, []).append(own)
    findings = [finding for phases in by_turn.values() for finding in _judge_turn(machine, phases)]
    yield from findings
    if not any(isinstance(finding, Cause) for finding in findings):
        yield from _judge_waiting(running)


def _judge_turn(machine: Machine, phases: list[PhaseFigures]) -> Iterator[Finding]:
    low = phases[0].run_times
    top = phases[-1].run_times
    for workload, at_top in top.items():
        at_low = low.get(workload, at_top)
        if at_top.predicted is None:
            yield NotChecked(f"'{workload.name}'", "by the prediction, none of its tasks would end within a phase")
        elif at_top.measured is None and machine.is_server and not phases[-1].reached_server:
            yield NotChecked(f"'{workload.name}'", "none of its tasks reached this server")
        elif at_top.measured is None:
            yield Cause(
                name="no task ended",
                evidence=f"a task of '{workload.name}' should take {_seconds(at_top.predicted)}, and none was done",
                remedy=f"see that its agent has the workload (--workloads); then {_MEASURE_THE_COST}",
                workload=workload.name,
            )
        else:
            of_the_clock = list(_judge_clock(workload, at_low, at_top))
            yield from of_the_clock
            if not any(isinstance(finding, Cause) for finding in of_the_clock):  # or its clock is not known
                yield from _judge_cost(workload, at_top.predicted, at_top.measured)


def _judge_clock(workload: Workload, low: Pair, top: Pair) -> Iterator[Finding]:
    """By the ratio of the two times, which a cost that is off by a factor does not change."""
    subject = f"the clock's effect on '{workload.name}'"
    if not (low.predicted and low.measured and top.predicted and top.measured):
        yield NotChecked(subject, "none of its tasks ended at the low clock")
        return
    expected = top.measured * low.predicted / top.predicted
    if not RUN_TIME.allows(expected, low.measured):
        yield Cause(
            name="time not following the clock",
            evidence=(
                f"'{workload.name}' took {_seconds(top.measured)} at the top clock, so it should take "
                f"{_seconds(expected)} at the low one, and it took {_seconds(low.measured)}"
            ),
            remedy=(
                "run `edgeloop doctor` there, to see that the clock can be set; if so, the workload's fixed_time "
                f"is off: {_MEASURE_THE_COST}"
            ),
        )
    elif RUN_TIME.allows(expected, top.measured):  # a clock that is stuck would have passed
        yield NotChecked(subject, "its times at the two clocks should differ too little to tell")


def _judge_cost(workload: Workload, predicted: float, measured: float) -> Iterator[Finding]:
    if not workload.has_stated_cost:
        reason = f"fluid work has no real tasks, so '{workload.name}' stood in; give the group a workload"
        yield NotChecked("the cost of the work", reason)
    elif not RUN_TIME.allows(predicted, measured):
        yield Cause(
            name=f"workload {'slower' if measured > predicted else 'faster'} than its stated cost",
            evidence=f"'{workload.name}' took {_seconds(measured)} at the top clock, and not {_seconds(predicted)}",
            remedy=_MEASURE_THE_COST,
            workload=workload.name,
        )


def _judge_waiting(running: list[PhaseFigures]) -> Iterator[Finding]:
    """For tasks whose own time is right."""
    for own in running:
        predicted, measured = own.latency
        if predicted is not None and measured is not None and LATENCY.is_exceeded(predicted, measured):
            yield Cause(
                name="tasks kept waiting",
                evidence=(
                    f"in the phase '{own.phase.name}' they ran as predicted, "
                    f"and yet took {_seconds(measured)} in all, and not {_seconds(predicted)}"
                ),
                remedy="stop other programs on it, and see that it has the memory for a worker on each core",
            )


def judge_link(device: Machine, figures: list[PhaseFigures]) -> Iterator[Finding]:
    if not device.has_real_link:
        yield NotChecked("link", "neither a real radio nor a cable to another machine carried its tasks")
        return
    for own in figures:
        if own.server is None:
            continue
        predicted, measured = own.link_time
        if measured is None and (own.reached_server or not own.server.has_joined):
            yield NotChecked("link", f"{own.server.name} completed no task for it")
        elif predicted is None and own.had_signal:
            yield NotChecked("link", "by the prediction, no task would be back within a phase")
        elif measured is None or predicted is None:
            yield Cause(
                name="no task got through",
                evidence=f"none reached {own.server.name} in the phase '{own.phase.name}'",
                remedy="see that it has a signal and reaches the server's port, and that the server has the workload",
            )
        elif LINK_TIME.is_exceeded(predicted, measured):
            yield Cause(
                name="link slower than modelled",
                evidence=f"a task took {_seconds(measured)} to {own.server.name} and back, not {_seconds(predicted)}",
                remedy="lower the scenario's efficiency or top_rate, or state the link's delay and downlink_rate",
            )


def _seconds(seconds: float) -> str:
    return quantity(seconds, "s")
