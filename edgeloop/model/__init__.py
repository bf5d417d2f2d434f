"""The paper's equations, each once and in SI units, and the declared fields of state and record."""
