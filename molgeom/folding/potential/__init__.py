"""Restraints and chemistry as the energy of a fold."""
