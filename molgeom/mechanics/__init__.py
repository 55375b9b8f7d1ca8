"""Molecular mechanics: the torsion tree, dynamics, annealing and energy terms."""
