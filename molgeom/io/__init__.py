"""File formats. Bytes become core types here and nowhere else."""
