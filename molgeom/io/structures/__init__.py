"""Structure files: PDB, mmCIF and XYZ, and Biopython's objects."""
