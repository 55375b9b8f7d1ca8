"""The templates of residues and the links between them."""
