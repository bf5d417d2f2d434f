"""The `edgeloop-controller` command."""

import logging
import os
import sys
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.signal_guard import killed_if_stuck
from edgeloop.cli import options
from edgeloop.cli.command import HELP_FLAGS, execute
from edgeloop.cli.loading import load_and_tell
from edgeloop.errors import missing_extra
from edgeloop.logs import start_logging

if TYPE_CHECKING:
    from controller.metrics import Metrics
    from edgeloop.protocol.address import Address
    from edgeloop.results.run import Event

log = logging.getLogger("controller")

_LAST_SNAPSHOT_MS = 200  # for it to reach the monitors, and tell them that the run is over
# Seconds for which a policy that has overrun may keep the interpreter from the loop. The loop gives it up at each
# message, so with Python's 5 ms the safe decisions would miss their slot.
_SWITCH_INTERVAL = 1e-4


@click.command("edgeloop-controller", context_settings=HELP_FLAGS)
@click.argument("scenario")
@click.option("--bind", required=True, metavar="tcp://HOST:PORT", help="Where to listen for agents and monitors.")
@click.option("--out", required=True, type=options.PATH, metavar="DIR", help="The folder to write results to.")
@options.settings
@options.as_json
@options.keys
@options.insecure
@click.option("--feed-port", type=click.IntRange(0, 65535), default=0, help="For monitors; by default a free one.")
@click.option("--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics there, at /metrics.")
def controller(
    scenario: str,
    bind: str,
    out: Path,
    settings: dict[str, object],
    as_json: bool,
    keys: Path | None,
    insecure: bool,
    feed_port: int,
    metrics: str | None,
) -> None:
    """Control one run of a scenario, and record it.

    If --out holds an unfinished real-time run of the same scenario, that run is resumed.

    \b
    Example:
      edgeloop-controller paper --bind tcp://127.0.0.1:5555 --out runs/first
    """
    from edgeloop.protocol import sockets
    from edgeloop.protocol.address import Address, require_protection
    from edgeloop.protocol.admission import Admission
    from edgeloop.protocol.keys import CONTROLLER, KeyFolder
    from edgeloop.protocol.listener import Listener
    from edgeloop.protocol.messages import ToController
    from edgeloop.protocol.reactor import Reactor
    from edgeloop.results.manifest import MANIFEST
    from edgeloop.results.recorder import Recorder
    from edgeloop.scenario.policy import BUILTIN_PARAMETERS

    start_logging()
    address = Address.parse(bind)
    require_protection(address, keys is not None, insecure)
    with ExitStack() as stack:
        stack.enter_context(options.redirect_prints(as_json))
        loaded = load_and_tell(scenario, settings)
        has_own_policy = loaded.policy_name not in BUILTIN_PARAMETERS
        if has_own_policy:
            stack.enter_context(killed_if_stuck())
            sys.setswitchinterval(_SWITCH_INTERVAL)
        reactor = stack.enter_context(closing(Reactor()))
        stack.enter_context(reactor.catching_signals())
        context = stack.enter_context(sockets.open_context(len(loaded.devices)))
        key_folder = None
        admission = None
        if keys is not None:
            key_folder = KeyFolder(keys)
            admission = Admission(context, key_folder.credentials("controller", CONTROLLER))
            stack.callback(admission.stop)
            admission.identities, _ = key_folder.enrolled()
        listener = stack.enter_context(closing(Listener(context, ToController, admission)))
        address = sockets.bind(listener.socket, address)
        exporter = None
        if metrics:
            exporter = stack.enter_context(closing(_serve_metrics(Address.parse(metrics), insecure)))
        if (out / MANIFEST).exists():
            recorder = Recorder.resume(loaded, out)
        else:
            recorder = Recorder.create(loaded, loaded.run.clock, out)
        recorder.on_event = _log_event
        log.info("listening on %s", address)  # before the slow import, so that agents can start meanwhile

        from controller.host import ControllerHost
        from controller.publisher import Publisher

        publisher = Publisher(context, Address(address.host, feed_port), admission)
        stack.callback(publisher.close, linger=_LAST_SNAPSHOT_MS)
        host = None
        # Making the host waits for the policy's constructor, and a user's may never return.
        interruptible = reactor.interruptible() if has_own_policy else nullcontext()
        try:
            with suppress(KeyboardInterrupt), interruptible:
                host = ControllerHost(
                    scenario=loaded,
                    recorder=recorder,
                    reactor=reactor,
                    listener=listener,
                    publisher=publisher,
                    keys=key_folder,
                    admission=admission,
                    metrics=exporter,
                )
            if host is not None:
                host.run()
        finally:
            summary = recorder.close(finished=host is not None and host.machine.completed)

    from edgeloop.results.summary_view import print_summary

    print_summary(summary, out, as_json)


def _serve_metrics(address: "Address", insecure: bool) -> "Metrics":
    from edgeloop.errors import InputError

    if not (address.loopback or insecure):
        raise InputError(f"--metrics {address.host}: this endpoint takes no keys; use 127.0.0.1, or add --insecure")
    try:
        from controller.metrics import Metrics
    except ImportError:
        raise missing_extra("--metrics", "metrics") from None
    metrics = Metrics(address)
    log.info("metrics on port %d", metrics.port)
    return metrics


def _log_event(event: "Event") -> None:
    log.log(logging.WARNING if event.level == "warning" else logging.INFO, "slot %d: %s", event.slot, event.text)


def main() -> None:
    try:
        execute(controller)
    except SystemExit as ending:
        _leave_policy_behind(ending)
        raise


def _leave_policy_behind(ending: SystemExit) -> None:
    """Exit at once if a policy is still busy. Python's own way out would wait for the threads that it has started."""
    policy_thread = sys.modules.get("controller.policy_thread")  # too slow to import for --help
    if policy_thread is not None and policy_thread.is_any_policy_busy():
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(ending.code if isinstance(ending.code, int) else 1)


if __name__ == "__main__":
    main()
