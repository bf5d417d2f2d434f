"""Holds the simulator against the real programs, run on stand-in boards. docs/validation.md has the method."""
