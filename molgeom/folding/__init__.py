"""From restraints and maps to an ensemble: annealing a pool of models, and keeping the best."""
