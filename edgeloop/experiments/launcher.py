"""Runs a scenario as local processes: the real controller and agents, over real sockets, on simulated backends."""

import json
import math
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from edgeloop.errors import InputError, suggest
from edgeloop.experiments.children import ChildProcess, terminate_all
from edgeloop.files import require_unused
from edgeloop.protocol.address import Address
from edgeloop.protocol.feed import MONITOR
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import open_context
from edgeloop.results.monitor.display import POLL_INTERVAL, Display
from edgeloop.results.monitor.subscriber import Subscriber
from edgeloop.results.statistics import Summary
from edgeloop.scenario.loader import Scenario
from edgeloop.state_dirs import device_folder, local_run_link, server_folder
from edgeloop.tasks.workloads import load_workloads

# Round figures, which trade likeness to a real lab against what one machine can hold
_MAX_DEVICES_WITH_OWN_PROCESS = 8  # more devices share processes, since each interpreter takes memory
_MAX_DEVICES_PER_PROCESS = 2500  # each needs sockets, and a process may open only so many files
_MAX_JOURNALS = 32  # each takes files and a thread; more devices with whole tasks keep their tasks in memory

_SHUTDOWN_GRACE = 5.0  # seconds for the processes to end by themselves, before they are killed
_INTERRUPTS_TO_KILL = 3  # the first Ctrl-C asks the controller to stop, and this many kill it
_STARTING_NOTE = "Starting. The first run on a machine compiles the solver, which takes a while."


class _AgentCommand(NamedTuple):
    label: str
    module: str
    arguments: list[object]  # besides those that all agents get


def launch(
    scenario: Scenario,
    out: Path,
    address: Address,
    workload_files: Sequence[Path],
    state_dir: Path | None,
    stderr: bool,
) -> Summary | None:
    """Run to the end, or to q or Ctrl-C, and return the summary. There is none if that came before the first slot.

    The run is recorded in `out`. The controller listens at `address`, where port 0 means any free one. Without a
    `state_dir`, the agents get a temporary one. With `stderr`, the console is shown on standard error.
    """
    require_unused(out)
    with ExitStack() as stack:
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgeloop-")))
        address = stack.enter_context(_reserve_port(address))
        scenario_file = scratch / f"{scenario.name}.toml"
        scenario_file.write_text(scenario.to_toml(), encoding="utf-8")

        children: list[ChildProcess] = []
        stack.callback(terminate_all, children, _SHUTDOWN_GRACE)
        arguments: list[object] = [scenario_file, "--bind", address, "--out", out, "--json"]
        controller = ChildProcess(label="controller", module="controller", arguments=arguments, log=scratch / "log")
        children.append(controller)

        if state_dir is None:
            state_dir = scratch
            if not all(device.fluid for device in scenario.devices):
                stack.enter_context(_link_as_local_run(state_dir))
        common_arguments: list[object] = ["--controller", address, "--backend", "simulated"]
        for path in workload_files:
            common_arguments += ["--workloads", path]
        for command in _agent_commands(scenario, state_dir):
            arguments = common_arguments + command.arguments
            log = scratch / f"log-{len(children)}"
            children.append(ChildProcess(label=command.label, module=command.module, arguments=arguments, log=log))

        context = stack.enter_context(open_context())
        subscriber = stack.enter_context(closing(Subscriber(context, reactor, address, MONITOR, None)))
        with Display(stderr, quit_effect="end the run") as display:
            failed = _supervise(children, reactor, subscriber, display, address, scenario)
            terminate_all(children, _SHUTDOWN_GRACE)  # here, so that keys typed meanwhile do not reach the shell
        if failed is not None:
            failed.print_traceback()
            raise failed.error()
        printed = controller.stdout()
        summary: Summary | None = json.loads(printed) if printed else None
        return summary


def _supervise(
    children: list[ChildProcess],
    reactor: Reactor,
    subscriber: Subscriber,
    display: Display,
    address: Address,
    scenario: Scenario,
) -> ChildProcess | None:
    """Show the console until the controller ends, and return the process that failed the run, if one did."""
    controller, *agents = children
    failed_agent = None
    asked_to_stop = False
    note = f"Ctrl-C ends the run. Others can watch: edgeloop monitor {address}"
    display.show(None, _STARTING_NOTE)
    warnings_shown = 0
    while controller.process.poll() is None:
        if subscriber.poll(POLL_INTERVAL):
            display.show(subscriber.snapshot, note)
        display.poll()
        started = subscriber.snapshot is not None and subscriber.snapshot.phase != "waiting"
        if not started:  # a controller that waits for the policy's constructor sends no snapshots
            # Those of the scenario were told as it was loaded.
            warnings = [warning for warning in controller.lines_of("warning") if warning not in scenario.warnings]
            if len(warnings) > warnings_shown:
                warnings_shown = len(warnings)
                display.show(None, f"warning: {warnings[-1]}")
        if failed_agent is None:
            # Once it is under way, a run in real time goes on without an agent that is killed.
            failed_agent = _first_failed(agents, tolerate_kills=scenario.realtime and started)
        must_stop = reactor.interrupts > 0 or display.wants_to_quit or failed_agent is not None
        if must_stop and not asked_to_stop:
            asked_to_stop = True
            controller.send_signal(signal.SIGTERM)
        if reactor.interrupts >= _INTERRUPTS_TO_KILL:
            controller.send_signal(signal.SIGKILL)
    if failed_agent is not None:
        return failed_agent
    # Our own SIGTERM kills a controller that has not got as far as catching signals, which is no failure.
    return _first_failed([controller], tolerate_kills=asked_to_stop and not controller.lines_of("error"))


def _first_failed(children: list[ChildProcess], tolerate_kills: bool) -> ChildProcess | None:
    """The first that has ended with an error, or that a signal has killed unless that is tolerated."""
    for child in children:
        status = child.process.poll()
        if status is None:
            continue
        killed = status < 0
        if status > 0 or (killed and not tolerate_kills):
            return child
    return None


def check_workloads(scenario: Scenario, files: Sequence[Path]) -> None:
    """Refuse a scenario that names a workload which is neither built in nor in one of `files`."""
    known = {"fluid", *load_workloads(files)}
    for name, group in scenario.tables.devices.items():
        for workload in group.workload:
            if workload not in known:
                raise InputError(
                    f"{scenario.source}: devices.{name}.workload: there is no workload '{workload}'; "
                    f"{suggest(workload, known)} (--workloads FILE.py adds your own)"
                )


def device_processes(devices: int, total_devices: int) -> int:
    """How many processes host `devices` of a scenario's `total_devices`."""
    if total_devices <= _MAX_DEVICES_WITH_OWN_PROCESS:
        return devices
    cores = os.cpu_count()
    free_cores = cores - 1 if cores else 1  # one is left for the controller
    fewest_that_fit = math.ceil(devices / _MAX_DEVICES_PER_PROCESS)
    return min(max(free_cores, fewest_that_fit), devices)


def _agent_commands(scenario: Scenario, state_dir: Path) -> Iterator[_AgentCommand]:
    """A command for each process. Devices with a journal and devices without never share one."""
    for name in scenario.server_names:
        arguments: list[object] = [f"--name={name}", "--state-dir", server_folder(state_dir, name)]
        yield _AgentCommand(label=f"agent of {name}", module="server_agent", arguments=arguments)
    with_tasks = [device.name for device in scenario.devices if not device.fluid]
    with_journal = with_tasks if len(with_tasks) <= _MAX_JOURNALS else []
    without_journal = [name for name in scenario.device_names if name not in with_journal]
    for names in _split_among_processes(with_journal, len(scenario.devices)):
        yield _device_command(names, state_dir, journal=True)
    for names in _split_among_processes(without_journal, len(scenario.devices)):
        yield _device_command(names, state_dir, journal=False)


def _split_among_processes(names: list[str], total_devices: int) -> list[list[str]]:
    process_count = device_processes(len(names), total_devices)
    return [names[first::process_count] for first in range(process_count)]


def _device_command(names: list[str], state_dir: Path, journal: bool) -> _AgentCommand:
    # An agent with several devices makes a folder for each under the one that it is given.
    folder = state_dir if len(names) > 1 else device_folder(state_dir, names[0])
    arguments: list[object] = [f"--name={name}" for name in names]
    arguments += ["--state-dir", folder]
    if not journal:
        arguments.append("--no-journal")
    return _AgentCommand(label=f"agent of {names[0]}", module="device_agent", arguments=arguments)


@contextmanager
def _reserve_port(address: Address) -> Iterator[Address]:
    """For port 0, choose a free port now, so that all processes can start at once, and keep others off it."""
    if address.port:
        yield address
        return
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    with socket.socket(family) as placeholder:
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind((address.host, 0))
        port = placeholder.getsockname()[1]
        if sys.platform != "linux":  # only Linux lets the controller bind a port that is held
            placeholder.close()
        yield Address(host=address.host, port=port)


@contextmanager
def _link_as_local_run(state_dir: Path) -> Iterator[None]:
    """Let an application find this run's devices by their names alone. The run goes on if the link cannot be made."""
    link = local_run_link()
    with suppress(OSError):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(state_dir)
    try:
        yield
    finally:
        with suppress(OSError):
            if link.readlink() == state_dir:  # a later run may have taken it over
                link.unlink()
