"""What atom and residue names say about geometry."""
