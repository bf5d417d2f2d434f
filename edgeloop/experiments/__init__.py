"""Ways to run a scenario, once or many times."""
