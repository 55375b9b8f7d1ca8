"""Local minimisers and stopping rules, which know nothing of geometry."""
