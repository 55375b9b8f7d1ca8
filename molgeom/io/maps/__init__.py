"""Files with a value for pairs of residues: matrices, contact lists and distograms."""
