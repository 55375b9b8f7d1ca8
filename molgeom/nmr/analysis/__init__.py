"""How well models meet their restraints, and each other."""
