"""The `edgeloop-device` command."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path

import click

from edgeloop import limits
from edgeloop.cli.agent_options import BACKEND, agent_options
from edgeloop.cli.command import HELP_FLAGS, execute
from edgeloop.errors import InputError
from edgeloop.logs import start_logging

_DESCRIPTORS_FOR_SOCKETS = 4  # of each device: its two links, and ZeroMQ's signal for each
_DESCRIPTORS_FOR_STATE = 10  # its lock, its journal's files, and the socket for applications with its peers


@click.command("edgeloop-device", context_settings=HELP_FLAGS)
@click.option(
    "--name",
    "names",
    required=True,
    multiple=True,
    help="The device's name in the scenario. Repeat it to host several simulated devices.",
)
@agent_options
@click.option("--radio", type=BACKEND, help="The backend for the radio alone; simulated takes the scenario's channel.")
@click.option("--interface", metavar="NAME", help="The Wi-Fi interface, if there are several.")
@click.option("--no-journal", is_flag=True, help="Keep tasks in memory only, and take none from applications.")
def device(
    names: tuple[str, ...],
    controller: str,
    backend: str,
    cpu: str | None,
    cpus: str | None,
    radio: str | None,
    interface: str | None,
    meter: str | None,
    state_dir: Path | None,
    workload_files: tuple[Path, ...],
    keys: Path | None,
    insecure: bool,
    no_journal: bool,
) -> None:
    """Run a device's agent until its run ends.

    \b
    Example:
      edgeloop-device --controller tcp://127.0.0.1:5555 --name mobile-0 --backend simulated
    """
    from device_agent.host import DeviceHost
    from device_agent.state import FolderInUse, StateFolder
    from edgeloop.hardware.choice import HARDWARE, HardwareChoice
    from edgeloop.hardware.cores import cpus_of_flag
    from edgeloop.protocol.address import Address, require_protection
    from edgeloop.protocol.keys import load_credentials
    from edgeloop.runtime.host import open_runtime, serve

    start_logging()
    address = Address.parse(controller)
    require_protection(address, keys is not None, insecure)
    if not all(0 < len(name) <= limits.DEVICE_NAME_LENGTH and name.isprintable() for name in names):
        raise InputError("--name: is empty, too long or not printable; give the name as the scenario has it")
    several = len(names) > 1
    real = HARDWARE in (cpu or backend, radio or backend)
    if several and (real or meter):
        raise InputError("--name: only simulated devices can share a process; add --backend simulated, or give one")
    folders = {name: _state_folder(name, state_dir, several) for name in names}
    credentials = {name: load_credentials(keys, "device", name) for name in names}
    choice = HardwareChoice(
        cpu=cpu or backend,
        radio=radio or backend,
        interface=interface,
        meter=meter,
        state_dir=None if several else folders[names[0]],
        cpus=cpus_of_flag(cpus, sets_clocks=(cpu or backend) == HARDWARE),
    )
    descriptors_each = _DESCRIPTORS_FOR_SOCKETS if no_journal else _DESCRIPTORS_FOR_SOCKETS + _DESCRIPTORS_FOR_STATE

    with open_runtime(address, choice, workload_files, len(names) * descriptors_each) as runtime, ExitStack() as stack:
        hosts = []
        for name in names:
            state = None
            try:
                if not no_journal:
                    state = stack.enter_context(closing(StateFolder(folders[name], runtime.context)))
            except FolderInUse as error:
                if state_dir is not None or real:
                    raise
                logging.warning("%s; '%s' goes without a journal", error, name)
            hosts.append(stack.enter_context(closing(DeviceHost(runtime, name, credentials[name], state))))
        serve(runtime, hosts)


def _state_folder(name: str, state_dir: Path | None, several: bool) -> Path:
    from edgeloop.state_dirs import default_state_dir, device_folder

    if state_dir is None:
        return default_state_dir("device", name)
    return device_folder(state_dir, name) if several else state_dir


def main() -> None:
    execute(device)


if __name__ == "__main__":
    main()
