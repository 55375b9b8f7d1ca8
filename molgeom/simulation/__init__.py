"""Simulated experiments: a known structure to the bounds that a measurement might give."""
