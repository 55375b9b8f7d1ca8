"""What the names of residues and atoms mean."""
