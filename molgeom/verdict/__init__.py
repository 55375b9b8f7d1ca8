"""What final coordinates are worth, judged from them and the data alone."""
