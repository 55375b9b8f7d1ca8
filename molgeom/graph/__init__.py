"""The bounds as a graph: connectivity, shortest paths and rigidity."""
