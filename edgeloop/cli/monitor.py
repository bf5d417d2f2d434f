"""`edgeloop monitor`: the live console of a run that is under way elsewhere."""

from contextlib import closing
from pathlib import Path

import click

from edgeloop.cli import options

_SILENCE_TIMEOUT = 3.0  # seconds without a snapshot before the console says so; a lost one or two do not count


@click.command()
@click.argument("address")
@click.option("--name", default="monitor", show_default=True, help="The name of this monitor's key.")
@options.keys
@options.insecure
def monitor(address: str, name: str, keys: Path | None, insecure: bool) -> None:
    """Watch a run live, from any moment on.

    ADDRESS is the controller's. Leaving, with q or Ctrl-C, does not disturb the run. Press ? for the other keys.

    \b
    Example:
      edgeloop monitor tcp://127.0.0.1:5555
    """
    from edgeloop.protocol.address import Address, require_protection
    from edgeloop.protocol.keys import load_credentials
    from edgeloop.protocol.reactor import Reactor
    from edgeloop.protocol.sockets import open_context
    from edgeloop.results.monitor.display import POLL_INTERVAL, Display
    from edgeloop.results.monitor.subscriber import Subscriber

    controller = Address.parse(address)
    require_protection(controller, keys is not None, insecure)
    credentials = load_credentials(keys, "monitor", name)
    with (
        closing(Reactor()) as reactor,
        reactor.catching_signals(),
        open_context() as context,
        closing(Subscriber(context, reactor, controller, name, credentials)) as subscriber,
        Display(stderr=False, quit_effect="leave") as display,
    ):
        is_over = False
        while not (is_over or reactor.interrupts or display.wants_to_quit):
            has_new_snapshot = subscriber.poll(POLL_INTERVAL)
            snapshot = subscriber.snapshot
            if snapshot is None or subscriber.silent_for > _SILENCE_TIMEOUT:
                display.show(snapshot, f"Waiting for a controller at {controller}. Ctrl-C leaves.")
            elif has_new_snapshot:
                display.show(snapshot, f"Watching {controller}. Ctrl-C leaves.")
            display.poll()
            is_over = snapshot is not None and snapshot.phase == "over"
    if is_over:
        click.echo("The run is over.")
