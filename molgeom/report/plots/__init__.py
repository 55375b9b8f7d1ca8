"""The Matplotlib figures of a set of models and of a study, one to a file."""
