"""Machines in memory that behave as the kernel and the firmware do, for tests with no hardware.

machine = FakePi("pi-5")    # from fakes.machines
with open_hardware(HardwareChoice(cpu="hardware", meter="pmic", state_dir=folder), machine) as hardware:
    ...
"""
