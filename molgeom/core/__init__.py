"""The types that every other package speaks: immutable, and checked once when made."""
