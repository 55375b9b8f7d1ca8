"""Rigid bodies: finding those that exact distances fix, and posing one against others."""
