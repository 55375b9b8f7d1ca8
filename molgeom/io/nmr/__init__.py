"""NMR restraint files and sequences: one file for each format."""
