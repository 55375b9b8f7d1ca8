"""The rigid bodies that exact distances fix, found by placing one atom at a time."""
