"""NEF and NMR-STAR, which share the syntax of STAR."""
