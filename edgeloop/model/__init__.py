"""The paper's equations, each once, in SI units."""
