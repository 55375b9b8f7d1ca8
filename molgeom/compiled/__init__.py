"""How hot loops are compiled and cached, and the operations that they share."""
