"""A grid of simulated experiments to a table."""
