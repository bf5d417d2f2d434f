"""Observation in, Decision out."""
