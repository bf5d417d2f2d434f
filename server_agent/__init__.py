"""The server agent: per-device queues, core frequencies, execution and results."""
