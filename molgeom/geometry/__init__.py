"""Distances, neighbour search, superposition and torsions on plain arrays."""
