"""Mathematics of Euclidean distance matrices, which hold squared distances. Knows no atoms."""
