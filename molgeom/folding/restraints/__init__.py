"""From statements in files to restraints on the atoms of a molecule."""
