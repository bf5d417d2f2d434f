"""`python -m tests.check.fake_agent SHUNT PROGRAM [FLAG...]`: a real agent on a fake Pi, or on a fake server.

This is also the file of its workload, `nap`, which sleeps for as long as its cycles take at the fake clock. The agent
and its workers share the folder in $FAKE_BOARD: it leaves the clock there, and each busy worker a file.
"""

import os
import sys
import time
from pathlib import Path

CYCLES = 6e8


def nap(data):
    folder = Path(os.environ["FAKE_BOARD"])
    busy = folder / f"busy-{os.getpid()}"
    busy.touch()
    time.sleep(CYCLES / float((folder / "clock").read_text()))
    busy.unlink()
    return data[:8]


def _main():
    import runpy
    from unittest import mock

    from edgeloop.files import replace_files
    from edgeloop.hardware.fakes.machines import FakePi, FakeServer
    from edgeloop.hardware.fakes.sensors import add_ina

    shunt, program, *flags = sys.argv[1:]
    folder = Path(os.environ["FAKE_BOARD"])
    is_server = program == "server_agent"

    class Machine(FakeServer if is_server else FakePi):
        def watts(self):
            self.busy_cpus = [0] * len(list(folder.glob("busy-*")))
            return super().watts()

        def write(self, path, value):
            super().write(path, value)
            if path.endswith("policy0/scaling_setspeed"):
                replace_files(folder, {"clock": str(1000 * self.policies[0].clock)}, durable=False)

    machine = Machine("acpi-cpufreq" if is_server else "pi-4b")
    if not is_server:
        machine.route = "wlan0"
        add_ina(machine, "ina219", machine.watts, shunt=float(shunt))
    sys.argv = [program, *flags]
    with mock.patch("edgeloop.hardware.choice.OperatingSystem", return_value=machine):
        runpy.run_module(program, run_name="__main__")


if __name__ == "__main__":
    _main()
