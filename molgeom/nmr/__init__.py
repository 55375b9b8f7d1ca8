"""From a sequence and NMR restraints to an ensemble."""
