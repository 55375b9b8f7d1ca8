"""Refusing bad input: the errors, the limits, and the checks made where arguments enter."""
