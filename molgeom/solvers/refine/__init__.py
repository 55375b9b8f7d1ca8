"""From nearby coordinates to ones that meet the bounds."""
