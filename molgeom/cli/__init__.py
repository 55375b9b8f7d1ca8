"""The `molgeom` program: each command parses its options, calls the library and returns facts.

`molgeom --help` imports every command, and must not load Numba or SciPy. So a command reaches the
library through `import molgeom as mg`, whose names load on first use, or imports inside its body.
A command's docstring is its help text.
"""
