"""One module for each command: parse, call the library, and return the facts."""
