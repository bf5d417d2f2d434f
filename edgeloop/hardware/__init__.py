"""Small interfaces to a machine, each with a simulated and a Linux backend."""
