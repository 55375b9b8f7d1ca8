"""Geometric build-up: each atom is placed from its distances to atoms placed before it."""
