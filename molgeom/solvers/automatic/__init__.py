"""The default method and its stages."""
