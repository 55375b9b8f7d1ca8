"""Distance tables and matrices."""
