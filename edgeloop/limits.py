"""Every stated limit, with its reason. docs/scenarios.md lists those that users can meet.

The figures are round choices, not measured ones. A limit turns a slip, such as an extra zero or the wrong file,
into a clear message before it can exhaust a machine. Several also bound the fields of network messages, where a
peer of an earlier release refuses anything larger.
"""

MIB = 2**20  # bytes

# The size of an experiment.

# Devices in a scenario. It bounds the lists in messages, and the connections that a server must be ready for.
DEVICES = 10_000
# Servers in a scenario, and access points. It bounds their indices in messages.
SITES = 10_000
# Cores in a cluster, and clusters in a CPU. A policy gets an entry for each of the server's cores.
CORES = 1024
# Rows that one group's trace may come to, by its repeats or its counts. They take 800 MB.
TRACE_ROWS = 50_000_000
# Runs in a sweep. Their number is the product of the axes' lengths and the seeds, so it grows faster than one expects.
SWEEP_POINTS = 100_000
# A round figure, which keeps a slip of the finger from starting thousands of processes.
SWEEP_PROCESSES = 1024
# Slots in a run: over 11 days at the paper's 1 ms. It bounds the slot numbers in messages.
SLOTS = 1_000_000_000
# Characters in the name of a group or a workload. Names go into messages, logs and the columns of tables.
NAME_LENGTH = 64
# Characters in the name of a device, which is its group's name and a suffix such as `-9999`.
DEVICE_NAME_LENGTH = NAME_LENGTH + 8

# The size of an input file.

# A scenario, profile or key file. These take a few kilobytes as a rule, so a larger one is most likely the wrong file.
SCENARIO_BYTES = 4 * MIB
# A trace or a power table. It is read into memory whole, where it takes several times its size while it is parsed.
TABLE_BYTES = 2048 * MIB

# Tasks, which are held in memory. The smallest device, a Pi Zero 2 W, has 512 MiB.

# A task's input, and its result. Each is copied whole between an application, the agent and a worker.
TASK_BYTES = 64 * MIB
# The items of all the lists and dicts in one input or result. Each may take one byte to send and a hundred to hold.
VALUE_ITEMS = 1_000_000
# Lists and dicts within one another. They are walked by recursion, and one that holds itself would never end.
VALUE_DEPTH = 32
# Arrivals at one device in one slot. Each is drawn and stored on its own, so a mistyped rate would fill the memory.
TASKS_PER_SLOT = 10_000
# Tasks that one device owns, or that the server holds for it. Under overload the queue would grow without end.
QUEUE_TASKS = 100_000
# A device takes no input in that would bring applications' inputs and results in its memory past this.
QUEUE_BYTES = 128 * MIB
# One application's share: its inputs, and the results that it has not collected. Whatever it does, there is room for
# another's largest input.
APPLICATION_BYTES = QUEUE_BYTES - TASK_BYTES
# Results in a device's memory, on their way to its journal. Past this, further ones wait with the workers or servers.
RESULT_BYTES = TASK_BYTES
# Results in a device's journal. Past this, those of the silent application that has most are dropped.
UNCOLLECTED_BYTES = 1024 * MIB
# Seconds for which results wait for a silent application: long enough for someone to notice, and start it again.
RESULT_LIFETIME = 24 * 3600.0
# All inputs and results at the server, so that many devices together cannot exhaust its memory.
SERVER_BYTES = 2048 * MIB
# A task's deadline, in seconds. Records hold it in whole nanoseconds, as a 64-bit integer.
SHORTEST_DEADLINE = 1e-6
LONGEST_DEADLINE = 1e9
# A task's priority. It bounds the number in messages.
PRIORITY = 1_000_000
# The tasks of one queue that a policy is shown, from its head. A device reports them in every slot, at about 100
# bytes each, so under overload the reports would otherwise crowd the tasks off the link.
SEEN_TASKS = 500
# The places in one device's standing rule.
RULE_LENGTH = 16

# The network.

# The piece in which an input, a result or an agent's setup is sent. Smaller pieces can be paced more evenly over a
# slot; larger ones need fewer messages.
CHUNK_BYTES = 64 * 1024
# One message, and so what a peer can make a receiver allocate at once. A list of QUEUE_TASKS task ids takes up to
# 0.9 MB, and has to fit.
MESSAGE_BYTES = 2 * MIB
