"""Hands, stereo pairs and the quality of torsions."""
