"""The `edgeloop-server` command."""

from contextlib import closing
from pathlib import Path

import click

from edgeloop import limits
from edgeloop.cli.agent_options import agent_options
from edgeloop.cli.command import HELP_FLAGS, execute
from edgeloop.logs import start_logging


@click.command("edgeloop-server", context_settings=HELP_FLAGS)
@agent_options
@click.option("--name", default="server", show_default=True, help="Which of the scenario's servers this is.")
@click.option(
    "--bind",
    metavar="tcp://HOST:PORT",
    help="Where to listen for task data. By default a free port: on every interface with --keys or --insecure, "
    "and otherwise on loopback.",
)
def server(
    controller: str,
    backend: str,
    cpu: str | None,
    cpus: str | None,
    meter: str | None,
    state_dir: Path | None,
    workload_files: tuple[Path, ...],
    keys: Path | None,
    insecure: bool,
    name: str,
    bind: str | None,
) -> None:
    """Run a server's agent until its run ends.

    \b
    Example:
      edgeloop-server --controller tcp://127.0.0.1:5555 --backend simulated
    """
    from edgeloop.hardware.choice import HARDWARE, HardwareChoice
    from edgeloop.hardware.cores import cpus_of_flag
    from edgeloop.protocol.address import Address, every_interface, require_protection
    from edgeloop.protocol.keys import load_credentials
    from edgeloop.protocol.sockets import descriptors_at_most
    from edgeloop.runtime.host import open_runtime, serve
    from edgeloop.state_dirs import default_state_dir
    from server_agent.host import ServerHost

    start_logging()
    address = Address.parse(controller)
    default_data_host = every_interface() if keys or insecure else address.host
    data_address = Address.parse(bind) if bind else Address(default_data_host, 0)
    require_protection(address, keys is not None, insecure)
    require_protection(data_address, keys is not None, insecure)
    credentials = load_credentials(keys, "server", name)
    choice = HardwareChoice(
        cpu=cpu or backend,
        meter=meter,
        state_dir=state_dir or default_state_dir("server", name),
        cpus=cpus_of_flag(cpus, sets_clocks=(cpu or backend) == HARDWARE),
    )
    with (
        open_runtime(address, choice, workload_files, descriptors_at_most(limits.DEVICES)) as runtime,
        closing(ServerHost(runtime, name, data_address, credentials)) as host,
    ):
        serve(runtime, [host])


def main() -> None:
    execute(server)


if __name__ == "__main__":
    main()
