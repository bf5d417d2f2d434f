"""Every stated limit. docs/scenarios.md lists them for users."""

MIB = 2**20

DEVICES = 10_000
CORES = 1024  # of one cluster
SWEEP_POINTS = 100_000
SLOTS = 1_000_000_000
NAME_LENGTH = 64  # of a group or a workload
DEVICE_NAME_LENGTH = NAME_LENGTH + 8

SCENARIO_BYTES = 4 * MIB
TABLE_BYTES = 2048 * MIB

TASK_BYTES = 64 * MIB  # of an input, and of a result
TASKS_PER_SLOT = 10_000  # arriving at one device
QUEUE_TASKS = 100_000  # that one device owns, or that the server holds for it
QUEUE_BYTES = 128 * MIB  # of the inputs and results that applications have with one device
SERVER_BYTES = 2048 * MIB  # of all inputs and results at the server

CHUNK_BYTES = 64 * 1024
MESSAGE_BYTES = 2 * MIB
