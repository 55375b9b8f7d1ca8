"""The Euclidean distance matrix D that is nearest to a matrix F, in the Frobenius norm.

Equation numbers are Al-Homidan and Fletcher's (1995). They negate squared distances; here F and D
are positive.
"""
