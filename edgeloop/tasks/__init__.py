"""Whole tasks: what they are, where they come from, how they queue, and the workloads that run them."""
