"""The types that all other packages share. They are immutable, and checked once when made."""
