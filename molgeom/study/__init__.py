"""A grid of simulated experiments to a table.

`plan` expands a `Study` into trials, `trial` runs one of them, `folder` stores the finished ones,
and `run` ties these together. `reading` makes a `Study` from a TOML file.
"""
