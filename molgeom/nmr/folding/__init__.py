"""Annealing a pool of models, and keeping the best."""
