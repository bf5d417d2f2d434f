"""The task engine: slots set speeds, and whole tasks move in time. docs/tasks.md states its rules.

The simulator runs this source compiled, for all machines. An agent runs it as plain Python, for its own machine.
It has no clock: its caller says up to what time to go on, in seconds.
"""
