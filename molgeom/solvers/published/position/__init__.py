"""Fang and O'Leary, "Euclidean distance matrix completion problems" (2010)."""
