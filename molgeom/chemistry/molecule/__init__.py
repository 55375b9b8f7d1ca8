"""The bonds and the ideal geometry of a whole molecule."""
