"""Installations of edgeloop on Debian's arm64 Python, which QEMU runs with no chroot and no binfmt."""

import shlex
import subprocess
from pathlib import Path

from tests.arm.wheels import PI_KERNEL, Target, pip_install, resolve
from tests.bench import PATIENCE, Program

CACHE = Path("/var/cache/edgeloop-arm")  # install.sh fills it
QEMU = CACHE / "qemu-aarch64-static"
ROOT = CACHE / "arm64"


class ArmInstall:
    """A virtual environment with `wheel` and the given requirements, as on a Pi. It sees no package of the host."""

    def __init__(self, folder, wheel, requirements):
        self.python = folder / "bin" / "python"
        interpreter = (ROOT / "usr" / "bin" / "python3").resolve()
        self._write_launcher(interpreter)
        (folder / "pyvenv.cfg").write_text(f"home = {interpreter.parent}\ninclude-system-site-packages = false\n")

        target = Target(python=interpreter.name.removeprefix("python"))
        packages = folder / "lib" / interpreter.name / "site-packages"
        pins = [f"{name}=={chosen.version}" for name, chosen in resolve(target, requirements, packages).items()]
        pip_install(target, packages, wheel, *pins)

    def _write_launcher(self, interpreter):
        """`-0` makes the launcher `sys.executable`, so the agent starts its workers through QEMU too."""
        command = shlex.join(map(str, [QEMU, "-L", ROOT, "-r", PI_KERNEL, "-0", self.python, interpreter]))
        self.python.parent.mkdir()
        self.python.write_text(f'#!/bin/sh\nunset PYTHONPATH\nexec {command} "$@"\n')
        self.python.chmod(0o755)

    def run(self, *arguments):
        """Runs this Python to its end, and returns what it printed."""
        done = subprocess.run([self.python, "-P", *arguments], capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout

    def edgeloop(self, *arguments):
        return self.run("-m", "edgeloop", *arguments)

    def device(self, bench, name, *flags):
        """As `bench.device`, on Arm."""
        arguments = ["--controller", bench.address, "--backend", "simulated", "--name", name, *flags]
        agent = _ArmProgram(self.python, bench.folder / f"log-{len(bench.programs)}", "device_agent", arguments)
        bench.programs.append(agent)
        return agent


class _ArmProgram(Program):
    def __init__(self, python, log, module, arguments):
        self._python = python
        super().__init__(log, module, arguments)

    def start(self):
        self.command[0] = self._python
        super().start()
