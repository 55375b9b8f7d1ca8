"""Results as facts and notes, for the terminal, the JSON output and the pages."""
