"""Local minimisers and stopping rules. Knows no geometry."""
