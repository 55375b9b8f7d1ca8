"""Which residues and atoms of two molecules are the same."""
