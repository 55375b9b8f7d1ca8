"""The PDB format."""
