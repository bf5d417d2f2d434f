"""Scenario files: their schema, the traces and profiles that they name, and the built-in ones.

`loader` reads a file, applies the `settings`, and checks the result against `schema`. Each TOML table is a pydantic
model there, or in `groups`, `sources`, `traces` and `cpus`, which then builds its part of `edgeloop.model`.
"""
