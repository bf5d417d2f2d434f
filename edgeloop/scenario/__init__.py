"""Scenario files: their schema, units and traces, and the built-in ones."""
