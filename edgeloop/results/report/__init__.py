"""One self-contained page about runs and sweeps, with its plots as PNG and PDF."""
