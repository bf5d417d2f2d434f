"""Scenario files: their schema, the traces and profiles that they name, and the built-in ones.

`loader` reads a file, applies the `settings`, and checks the result against `schema`. Each TOML table is a pydantic
model there, or in `groups`, `workloads`, `sources`, `sizes`, `traces` and `cpus`. `devices` then builds the types of
`edgeloop.model` from them, with what `costs` works out for each workload.
"""
