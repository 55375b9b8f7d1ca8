"""The stress that the solvers minimise, and the violations that judge them."""
