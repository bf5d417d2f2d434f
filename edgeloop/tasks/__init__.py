"""Whole tasks: their queues, journal, workloads and workers, and the application's client."""
