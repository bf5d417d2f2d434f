"""What edgeloop requires on another machine, and the wheels that give it.

pip can fetch wheels for another machine, but it evaluates markers for its own. So they are evaluated here.
"""

import json
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

CHECKOUT = Path(__file__).parents[2]
PI_KERNEL = "6.12.47+rpt-rpi-v8"
DEBIAN_KERNEL = "6.1.0-37-arm64"
# pip takes only the tags that it is given. These run from the first glibc with aarch64 wheels to Debian 12's.
PLATFORM_TAGS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
PIP_TIMEOUT = 600  # seconds, for some 150 MB over a slow link


class Target(NamedTuple):
    """A Linux machine to install on."""

    python: str = "3.11"
    machine: str = "aarch64"
    kernel: str = PI_KERNEL

    def select(self, lines, extras=()):
        """Those of the requirements in `lines` that apply here, without their markers."""
        environment = {
            "platform_machine": self.machine,
            "platform_release": self.kernel,
            "python_version": self.python,
            "python_full_version": f"{self.python}.0",
            "implementation_version": f"{self.python}.0",
        }
        selected = set()
        for requirement in map(Requirement, lines):
            marker = requirement.marker
            if marker is None or any(marker.evaluate(environment | {"extra": extra}) for extra in ["", *extras]):
                requirement.marker = None
                selected.add(str(requirement))
        return selected


def agent_requirements():
    lines = (CHECKOUT / "deploy" / "agent-requirements.txt").read_text().splitlines()
    return [line for line in lines if not line.startswith("#")]


def full_requirements(*extras):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    return project["dependencies"] + [line for extra in extras for line in project["optional-dependencies"][extra]]


def names(lines):
    return set(map(_name, lines))


def _name(line):
    return canonicalize_name(Requirement(line).name)


def pip_install(target, folder, *arguments):
    """Installs aarch64 wheels, without what they depend on. Returns what pip printed."""
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--only-binary=:all:"]
    command += [f"--target={folder}", f"--python-version={target.python}"]
    command += [f"--platform={tag}" for tag in PLATFORM_TAGS]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True, timeout=PIP_TIMEOUT)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Wheel(NamedTuple):
    version: str
    file: str
    requires: list[str]


def resolve(target, lines, folder):
    """The wheel of each package that the requirements lead to on `target`, by the package's name."""
    wheels = {}
    wanted = target.select(lines)
    while unmet := names(line for line in wanted if not _is_met(Requirement(line), wheels)):
        wheels |= _choose(target, folder, [line for line in wanted if _name(line) in unmet])
        for line in list(wanted):
            wanted |= target.select(wheels[_name(line)].requires, Requirement(line).extras)
    return wheels


def _is_met(requirement, wheels):
    wheel = wheels.get(canonicalize_name(requirement.name))
    return wheel is not None and requirement.specifier.contains(wheel.version, prereleases=True)


def _choose(target, folder, lines):
    report = json.loads(pip_install(target, folder, "--dry-run", "--report=-", *lines))
    return {
        canonicalize_name(choice["metadata"]["name"]): Wheel(
            version=choice["metadata"]["version"],
            file=choice["download_info"]["url"].rpartition("/")[2],
            requires=choice["metadata"].get("requires_dist", []),
        )
        for choice in report["install"]
    }
