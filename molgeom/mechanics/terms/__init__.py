"""The energy terms. Each is a subclass of `mechanics.term.Term`."""
