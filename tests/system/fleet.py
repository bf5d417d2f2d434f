"""An operator's machine with a copy of the checkout, and two bare machines for the playbook to set up by SSH."""

import json
import os
import re
import shutil
from pathlib import Path

from tests.commands import edgeloop
from tests.system.machine import CACHE, SSH_OPTIONS, Machine
from tests.system.network import run

CHECKOUT = Path(__file__).parents[2]
ANSIBLE = CACHE / "ansible" / "bin"

_SOURCES = ["edgeloop", "controller", "device_agent", "server_agent", "deploy"]


def ansible_environment(folder):
    """Ansible keeps its scratch files in `folder`."""
    return os.environ | {"PATH": f"{ANSIBLE}:{os.environ['PATH']}", "ANSIBLE_HOME": str(folder), "LC_ALL": "C.UTF-8"}


class Fleet:
    """`hub` is the controller and the server, and `pi` is the device pi-0."""

    def __init__(self, network, folder):
        self.checkout = folder / "checkout"
        self.keys = folder / "checkout" / "keys"
        self._folder = folder
        self._operator = network.add("operator")
        ssh_key = folder / "ssh"
        run(["ssh-keygen", "-t", "ed25519", "-N", "", "-f", ssh_key])
        self.hub, self.pi = (Machine(network, name, folder / name, ssh_key) for name in ("hub", "pi-0"))

        for name in _SOURCES:
            shutil.copytree(CHECKOUT / name, self.checkout / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(CHECKOUT / name, self.checkout)
        shutil.copy(Path(__file__).with_name("lab.toml"), self.checkout / "my lab.toml")
        edgeloop("keys", "make", "controller", "server", "monitor", "pi-0", "--keys", self.keys)
        hub = {
            "ansible_host": self.hub.address,
            "edgeloop_scenario": "my lab.toml",
            "edgeloop_files": ["my lab.toml"],
            "edgeloop_controller_flags": "--metrics 127.0.0.1:9100 --set devices.pi.count=1 --set 'run.duration=10 s'",
            "edgeloop_server_flags": "--backend simulated",
        }
        pi = {"ansible_host": self.pi.address, "edgeloop_device_flags": "--radio simulated"}
        login = {"ansible_user": "pi", "ansible_private_key_file": str(ssh_key), "ansible_pipelining": True}
        login["ansible_python_interpreter"] = "/usr/bin/python3"
        login["ansible_ssh_args"] = " ".join([*SSH_OPTIONS, "-o ControlMaster=auto -o ControlPersist=10s"])
        groups = {"controller": {"hub": hub}, "server": {"hub": None}, "devices": {"pi-0": pi}}
        inventory = {"all": {"vars": login}} | {group: {"hosts": hosts} for group, hosts in groups.items()}
        (self.checkout / "inventory.yml").write_text(json.dumps(inventory))
        self.hub.wait_until_up()
        self.pi.wait_until_up()

    def play(self, playbook, *flags):
        """How many tasks changed each machine."""
        environment = ansible_environment(self._folder / "ansible")
        environment |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(CACHE / "wheels"), "PIP_NO_CACHE_DIR": "1"}
        environment["ANSIBLE_SSH_CONTROL_PATH_DIR"] = str(self._folder)
        environment["ANSIBLE_SSH_CONTROL_PATH"] = f"/tmp/edgeloop-ssh-{os.getpid()}-%%h"  # a socket needs a short path
        command = [*self._operator.enter, "ansible-playbook", "-i", "inventory.yml", f"deploy/{playbook}", *flags]
        output = run(command, timeout=900, cwd=self.checkout, env=environment, input="")
        print(output)
        recap = re.findall(r"(?m)^(\S+) +: ok=\d+ +changed=(\d+)", output)
        assert recap, "the playbook reached no machine"  # Ansible exits with 0 when no host matches
        return {name: int(count) for name, count in recap}
