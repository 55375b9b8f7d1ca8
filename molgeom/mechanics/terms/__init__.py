"""The energy terms. Each is a subclass of `mechanics.term.Term`, in a file of its own."""
