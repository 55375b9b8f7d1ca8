"""Solving around atoms that are fixed, and bodies that are given."""
