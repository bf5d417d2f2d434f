"""Runs the check's experiment under a real controller, which the user's own agents join."""

import signal
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from edgeloop.errors import RunError
from edgeloop.experiments.check.experiment import Experiment
from edgeloop.experiments.check.privacy import Redactor
from edgeloop.experiments.children import ChildProcess, terminate_all
from edgeloop.files import SCRATCH_PREFIX
from edgeloop.protocol.reactor import Reactor
from edgeloop.results.manifest import SLOTS, SUMMARY
from edgeloop.results.run import Run
from edgeloop.text import first_few, quantity

Tell = Callable[[str], None]  # a line of progress

# In seconds.
_POLL_INTERVAL = 0.2  # the longest that a line of the controller's, or its end, goes unnoticed
_SHUTDOWN_GRACE = 5.0  # for the controller to end by itself, before it is killed
_START_GRACE = 5.0  # past `run.wait`, for a controller that does start to record its first slot
_WORKERS_GRACE = 150.0  # on top of that, once agents have joined: longer than their workers may take to start


def run_experiment(experiment: Experiment, folder: Path, controller_flags: Sequence[object], tell: Tell) -> Run | None:
    """Record it in `folder`. The run has no slots if it never started, and is None after Ctrl-C."""
    with ExitStack() as stack:
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX)))
        arguments = [experiment.file, "--out", folder, "--json", *controller_flags]
        controller = ChildProcess(label="controller", module="controller", arguments=arguments, log=scratch / "log")
        stack.callback(terminate_all, [controller], _SHUTDOWN_GRACE)

        watch = _Watch(experiment, folder, controller, tell)
        gave_up = False
        while controller.process.poll() is None and not reactor.interrupts:
            time.sleep(_POLL_INTERVAL)
            watch.look()
            if watch.is_hopeless() and not gave_up:
                gave_up = True
                controller.send_signal(signal.SIGTERM)
        if reactor.interrupts:
            return None
        if controller.process.returncode != 0:
            controller.print_traceback()
            raise controller.error()
    run = Run(folder)
    if len(run.rows) and run.finished_summary() is None:
        raise RunError("the controller was stopped before the experiment had ended; check again")
    return run


class _Watch:
    """Follows the controller by its log and its record, since a monitor would need a key of its own."""

    def __init__(self, experiment: Experiment, folder: Path, controller: ChildProcess, tell: Tell) -> None:
        self._scenario = experiment.scenario
        self._folder = folder
        self._controller = controller
        self._tell = tell
        self._redact = Redactor(hosts=[], machine_names=[])
        self._lines_seen = 0
        self._absent = [*self._scenario.device_names, *self._scenario.server_names]
        self._waiting_since: float | None = None  # the last new agent joined. None until the controller is ready
        self._has_started = False

    def look(self) -> None:
        if self._waiting_since is None and (self._folder / SUMMARY).exists():
            self._waiting_since = time.monotonic()
            wait = quantity(self._scenario.run.wait, "s")
            self._tell(f"Waiting for {first_few(self._absent)}: up to {wait} for each next one.")
        if self._has_started:
            return  # what happens from then on is in the report
        *whole_lines, _ = self._controller.stderr().partition("Traceback")[0].split("\n")
        for line in whole_lines[self._lines_seen :]:
            self._pass_on(line)
        self._lines_seen = max(len(whole_lines), self._lines_seen)
        slots = self._folder / SLOTS
        if slots.exists() and slots.stat().st_size > 0:
            self._has_started = True
            self._tell(f"Running the experiment, for {quantity(self._scenario.slots * self._scenario.slot, 's')}.")

    def is_hopeless(self) -> bool:
        """The controller itself would wait for ever for its first device, and for its first server."""
        if self._has_started or self._waiting_since is None:
            return False
        roles = (self._scenario.device_names, self._scenario.server_names)
        lacks_a_role = any(set(names) <= set(self._absent) for names in roles)
        grace = _START_GRACE if lacks_a_role else _START_GRACE + _WORKERS_GRACE
        return time.monotonic() - self._waiting_since > self._scenario.run.wait + grace

    def _pass_on(self, line: str) -> None:
        if line.startswith("error: "):  # the command ends with that
            return
        text = line.removeprefix("slot 0: ")
        self._tell(self._redact(text))
        name = text.removesuffix(" joined")
        if name in self._absent:
            self._absent.remove(name)
            if self._waiting_since is not None:
                self._waiting_since = time.monotonic()
