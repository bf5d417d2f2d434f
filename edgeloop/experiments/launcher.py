"""Runs a scenario as local processes: the real controller and agents, over real sockets, on simulated backends."""

import json
import os
import re
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from edgeloop.errors import InputError, RunError, suggest
from edgeloop.experiments.children import Child, end_all
from edgeloop.files import require_unused
from edgeloop.protocol.address import Address
from edgeloop.protocol.feed import MONITOR
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import open_context
from edgeloop.results.monitor.display import Display
from edgeloop.results.monitor.subscriber import Subscriber
from edgeloop.results.statistics import Summary
from edgeloop.scenario.loader import Scenario
from edgeloop.state_dirs import device_folder, local_run_link
from edgeloop.tasks.workloads import load_workloads

_MOST_OWN_PROCESSES = 8  # more devices than this share processes
_MOST_JOURNALS = 32  # more devices with whole tasks than this keep them in memory
_MOST_IN_A_PROCESS = 2500
_PATIENCE = 5.0  # seconds for a process to end


def launch(
    scenario: Scenario,
    out: Path,
    address: Address,
    workload_files: Sequence[Path],
    state_dir: Path | None,
    stderr: bool,
) -> Summary | None:
    """Run to the end, or to Ctrl-C, showing the console. There is no summary if that came before the start."""
    require_unused(out)
    with ExitStack() as stack:
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgeloop-")))
        address = stack.enter_context(_reserved(address))
        source = scratch / f"{scenario.name}.toml"
        source.write_text(scenario.to_toml(), encoding="utf-8")

        children: list[Child] = []
        stack.callback(end_all, children, _PATIENCE)
        children.append(
            Child("controller", "controller", [source, "--bind", address, "--out", out, "--json"], scratch / "log")
        )
        shared: list[object] = ["--controller", address, "--backend", "simulated"]
        shared += [argument for path in workload_files for argument in ("--workloads", path)]
        if state_dir is None:
            state_dir = stack.enter_context(_advertised(scratch, any(not d.fluid for d in scenario.devices)))
        for label, module, own in _agents(scenario, state_dir):
            children.append(Child(label, module, [*shared, *own], scratch / f"log-{len(children)}"))

        context = stack.enter_context(open_context())
        feed = stack.enter_context(closing(Subscriber(context, reactor, address, MONITOR, None)))
        with Display(stderr) as display:
            failed = _watch(children, reactor, feed, display, address, scenario.realtime)
        if failed is not None:
            raise _failure(failed)
        summary: Summary | None = json.loads(children[0].printed() or "null")
        return summary


def _watch(
    children: list[Child], reactor: Reactor, feed: Subscriber, display: Display, address: Address, realtime: bool
) -> Child | None:
    """Returns the process that failed the run. In real time, the run outlives an agent that is killed."""
    controller, *agents = children
    failed = None
    asked_to_stop = False
    note = f"Ctrl-C ends the run. Others can watch: edgeloop monitor {address}"
    display.show(None, "Starting. The first run on a machine compiles the solver, which takes a while.")
    while controller.process.poll() is None:
        if feed.poll(0.05):
            display.show(feed.snapshot, note)
        started = feed.snapshot is not None and feed.snapshot.phase != "waiting"
        dead = [agent for agent in agents if agent.process.poll()]
        failed = failed or next((a for a in dead if a.process.returncode > 0 or not (realtime and started)), None)
        if (reactor.interrupts or failed) and not asked_to_stop:
            asked_to_stop = True
            controller.signal(signal.SIGTERM)
        if reactor.interrupts > 2:
            controller.signal(signal.SIGKILL)
    status = controller.process.returncode
    ended_by_us = status < 0 and asked_to_stop  # it had not got as far as catching signals
    return failed or (controller if status and not ended_by_us else None)


def _failure(child: Child) -> Exception:
    output = child.output()
    status = child.process.returncode
    if "Traceback" in output:  # a user's policy, or a bug: either way it must be seen whole
        print(output[output.index("Traceback") :], file=sys.stderr, end="")
    reasons = re.findall(r"^error: (.*)", output, re.MULTILINE)
    reason = reasons[-1] if reasons else f"the {child.label} ended with status {status}"
    return InputError(reason) if status == 2 else RunError(reason)


def check_workloads(scenario: Scenario, files: Sequence[Path]) -> None:
    known = {"fluid", *load_workloads(files)}
    for name, group in scenario.tables.devices.items():
        for workload in group.workload.keys() - known:
            raise InputError(
                f"{scenario.source}: devices.{name}.workload: there is no workload '{workload}'; "
                f"{suggest(workload, known)} (--workloads FILE.py adds your own)"
            )


def device_processes(devices: int, of_all: int) -> int:
    """How many processes host that many devices. One core is left for the controller."""
    if of_all <= _MOST_OWN_PROCESSES:
        return devices
    return min(max((os.cpu_count() or 2) - 1, -(-devices // _MOST_IN_A_PROCESS)), devices)


def _agents(scenario: Scenario, state_dir: Path) -> Iterator[tuple[str, str, list[object]]]:
    """The label, module and own arguments of each agent's process."""
    yield "server", "server_agent", ["--state-dir", state_dir / "server"]
    with_tasks = [device.name for device in scenario.devices if not device.fluid]
    journalled = with_tasks if len(with_tasks) <= _MOST_JOURNALS else []
    plain = [name for name in scenario.device_names if name not in journalled]
    for names, flags in ((journalled, []), (plain, ["--no-journal"])):
        count = device_processes(len(names), len(scenario.devices))
        for group in (names[start::count] for start in range(count)):
            folder = state_dir if len(group) > 1 else device_folder(state_dir, group[0])
            yield (
                f"agent of {group[0]}",
                "device_agent",
                [*(f"--name={name}" for name in group), "--state-dir", folder, *flags],
            )


@contextmanager
def _reserved(address: Address) -> Iterator[Address]:
    """Chooses a free port now, so that all processes can start at once, and keeps others off it."""
    if address.port:
        yield address
        return
    with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((address.host, 0))
        chosen = Address(address.host, holder.getsockname()[1])
        if sys.platform != "linux":  # only Linux lets the controller bind a port that is held
            holder.close()
        yield chosen


@contextmanager
def _advertised(state_dir: Path, wanted: bool) -> Iterator[Path]:
    """Lets an application find this run's devices by their names alone."""
    link = local_run_link()
    with suppress(OSError):
        if wanted:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(state_dir)
    try:
        yield state_dir
    finally:
        with suppress(OSError):
            if link.readlink() == state_dir:
                link.unlink()
