"""Moving through all that the bounds allow, to find the likeliest structure or a sample."""
