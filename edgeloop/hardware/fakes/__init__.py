"""Machines in memory that behave as the kernel and the firmware do, for tests with no hardware.

Pass one to `open_hardware`, which then uses it in place of the real machine:

    from edgeloop.hardware.choice import HardwareChoice, open_hardware
    from edgeloop.hardware.fakes.machines import FakePi

    machine = FakePi("pi-5")
    with open_hardware(HardwareChoice(cpu="hardware", meter="pmic", state_dir=folder), machine) as hardware:
        ...
"""
