"""Results in words, in plots and as HTML pages."""
