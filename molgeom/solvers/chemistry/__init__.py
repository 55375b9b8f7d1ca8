"""What the atoms' names add to bounds."""
