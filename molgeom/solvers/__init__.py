"""Bounds to coordinates."""
