"""From chemical shifts and NOESY peaks to restraints and a fold."""
